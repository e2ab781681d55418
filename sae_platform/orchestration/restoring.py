"""Restoring a project from sae.toml, published/ and archive/, and withdrawing a release."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

from filelock import FileLock

from sae_platform.errors import DamageError, InputError, RunError, explain, listing
from sae_platform.project import Project
from sae_platform.releases import Release, Shelf, adoption, mending
from sae_platform.releases.ledger import years_on_disk
from sae_platform.releases.mending import Account
from sae_platform.warehouse.catalog import refresh_catalog

from .plan import Plan, year_lock
from .program import Program
from .restoring_inputs import fill_data_folder, mend_kept_inputs
from .restoring_tables import restore_tables


class Restoration(NamedTuple):
    """An account of each year, and what there is to say of the catalog and the data folder."""

    years: list[Account]
    notes: list[str]


@contextmanager
def _turn(shelf: Shelf, account: Account) -> Iterator[None]:
    """Hold a year's lock, and let no failure of that year stop the others."""
    try:
        with year_lock(shelf.project, shelf.program, shelf.year):
            yield
    except DamageError as error:
        if not account.left:  # else the mending has said why, and what to do
            account.left.append(str(error))
    except (InputError, RunError, OSError) as error:
        account.left.append(explain(error))
    except Exception as error:
        account.left.append(f"{type(error).__name__}: {error}")


def restore(
    project: Project,
    programs: Mapping[str, Program],
    by: str,
    *,
    adopt: bool = False,
    announce: Callable[[str], None] = lambda doing: None,
) -> Restoration:
    """Put back damaged releases, rebuild the warehouse where it needs it, and fill an empty data folder."""
    shelves = [Shelf(project, program, year) for program, year in years_on_disk(project)]
    if not shelves:
        return Restoration([], [])
    adoption.migrate(project)
    accounts = [Account(shelf.program, shelf.year) for shelf in shelves]
    # One release can be another's input, so all are mended before any table is rebuilt.
    for shelf, account in zip(shelves, accounts, strict=True):
        announce(f"checking {shelf}")
        with _turn(shelf, account):
            mending.mend(shelf, by, account, adopt=adopt)

    standing: list[Release] = []
    for shelf, account in zip(shelves, accounts, strict=True):
        announce(f"the tables of {shelf}")
        with _turn(shelf, account):
            mend_kept_inputs(shelf, account)
            if (current := shelf.current()) and current.is_readable:
                standing.append(current)
            if shelf.program in project.programs and shelf.year in project.years_of(shelf.program):
                restore_tables(Plan(project, programs[shelf.program], shelf.year), account)
            else:
                account.warnings.append("sae.toml lacks this program or year. No table was rebuilt.")
    notes = refresh_catalog(project.warehouse)
    with FileLock(project.state / "data.lock"):
        return Restoration(accounts, [*notes, *fill_data_folder(project, standing)])


def withdraw(plan: Plan, name: str, reason: str, by: str) -> Account:
    """Withdraw a release, and take its figures out of the warehouse. A second call only finishes the work."""
    if not reason.strip():
        raise InputError("Say why the release is withdrawn, with --reason. Its readers will be told.")
    shelf = plan.shelf
    account = Account(plan.program.name, plan.year)
    names = [release.name for release in shelf.releases()]
    if name not in names:
        known = f"It has {listing(names)}." if names else "It has none."
        raise InputError(f"{plan} has no published release {name}. {known}")
    with plan.lock():
        adoption.migrate(plan.project)
        shelf.finish()
        stock = shelf.stock()
        if stock.ledger_faults:
            raise DamageError(str(plan), stock.ledger_faults)
        release = next(each for each in stock.releases if each.name == name)
        mending.fill_archive(shelf, release)
        lost = mending.lost_files(release)
        if release.withdrawal and set(lost) <= set(release.written_off):
            account.done.append(f"{name} was already withdrawn, at {release.withdrawal.at}.")
        else:
            shelf.enter("withdrawn", release=name, by=by, reason=" ".join(reason.split()), lost=lost)
            account.done.append(f"Withdrew {name}.")
        if lost:
            account.warnings.append(f"No good copy of its {listing(lost)} is left, and the ledger says so.")
        current = shelf.current()
        account.done.append(
            f"The release that stands is {current.name}." if current else "No release stands."
        )
    with _turn(shelf, account):
        restore_tables(plan, account)
        account.warnings += refresh_catalog(plan.store.root)
    return account
