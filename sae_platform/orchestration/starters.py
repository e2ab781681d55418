"""Who or what starts a run, and why. That is recorded in a release, and decides what the run may publish."""

import getpass
from collections.abc import Mapping
from dataclasses import dataclass

from sae_platform.errors import InputError

# Marks a run that no person started.
UNASKED_TAG = "sae/unasked"
REASON_TAG = "sae/reason"
_MADE_BY_TAG = "sae/made_by"
_BACKFILL_TAG = "sae/backfill"
# The reason travels as a tag of the run, which Dagster's database indexes.
_LONGEST_REASON = 500


def user_name() -> str:
    """The user who runs this process. In a container, that may have no name."""
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "an unnamed user"


@dataclass(frozen=True)
class Starter:
    """A run is ``unattended`` if no person started it, and ``in_backfill`` if its year is one of many."""

    made_by: str
    reason: str = ""
    unattended: bool = False
    in_backfill: bool = False

    @property
    def names_the_year(self) -> bool:
        """Whether a person asked for this very year."""
        return not self.unattended and not self.in_backfill

    @classmethod
    def of_command(
        cls, reason: str = "", *, unattended: bool = False, in_backfill: bool = False
    ) -> "Starter":
        """The user at the terminal, or the one whose cron job this is."""
        reason = " ".join(reason.encode(errors="replace").decode().split())
        if len(reason) > _LONGEST_REASON:
            raise InputError(f"--reason has {len(reason):,} characters. Keep it to {_LONGEST_REASON}.")
        how = [word for word, is_so in (("backfill", in_backfill), ("unattended", unattended)) if is_so]
        made_by = f"{user_name()} ({', '.join(how)})" if how else user_name()
        return cls(made_by, reason, unattended, in_backfill)

    def tags(self) -> dict[str, str]:
        """The tags that bring all this to a run's steps, wherever they are built."""
        tags = {_MADE_BY_TAG: self.made_by}
        if self.reason:
            tags[REASON_TAG] = self.reason
        if self.unattended:
            tags[UNASKED_TAG] = "true"
        if self.in_backfill:
            tags[_BACKFILL_TAG] = "true"
        return tags

    @classmethod
    def of_run(cls, tags: Mapping[str, str]) -> "Starter":
        """From a run's tags, both those above and Dagster's. A team's own schedule is unattended too."""
        is_repeated_in_ui = "dagster/parent_run_id" in tags and "dagster/retry_number" not in tags
        automation = ""
        if "dagster/schedule_name" in tags:
            automation = f"schedule {tags['dagster/schedule_name']}"
        elif "dagster/sensor_name" in tags:
            automation = f"sensor {tags['dagster/sensor_name']}"
        elif "dagster/auto_materialize" in tags:
            automation = "an automation condition"

        if _MADE_BY_TAG in tags and not is_repeated_in_ui:
            made_by = tags[_MADE_BY_TAG]
        elif automation and not is_repeated_in_ui:
            made_by = automation
        elif "dagster/backfill" in tags:
            made_by = f"the UI (backfill {tags['dagster/backfill']})"
        else:
            made_by = "the UI"
        return cls(
            made_by,
            " ".join(tags.get(REASON_TAG, "").split()),
            unattended=bool(automation) or UNASKED_TAG in tags,
            in_backfill="dagster/backfill" in tags or _BACKFILL_TAG in tags,
        )
