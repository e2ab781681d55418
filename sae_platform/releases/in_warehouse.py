"""Which release the warehouse has. It has the latest run's tables, which need not be those that stand."""

from sae_platform.project import Project
from sae_platform.warehouse.store import Store

from .ledger import years_on_disk
from .release import Release
from .shelf import Shelf


def release_in(store: Store, shelf: Shelf) -> Release | None:
    """The release whose figures the warehouse's table ``release`` has: the current one, if several have."""
    if store.record("release") is None:
        return None
    waiting = shelf.waiting()
    if waiting and not waiting.is_readable:
        waiting = None
    table = store.table("release")
    for release in [shelf.current(), waiting, *reversed(shelf.releases())]:
        if release and (release.has_figures(table) or release.holds(table)):
            return release
    return None


def unreleased_figures(project: Project, query: str) -> list[str]:
    """A sentence for each year whose table ``release`` is not the current release, in a query's programs."""
    notes = []
    for program, year in years_on_disk(project):
        store = Store(project.warehouse, program, year)
        shelf = Shelf(project, program, year)
        if program not in query.lower() or not store.table("release").path.exists():
            continue
        current = shelf.current()
        held = release_in(store, shelf)
        if held is None:
            what = "figures that are not released"
        elif held == current:
            continue
        elif held.is_waiting:
            what = f"the figures of {held.name}, which waits for approval"
        else:
            what = f"the figures of {held.name}, which was {'withdrawn' if held.withdrawal else 'revised'}"
        stands = f"The release that stands is {current.name}." if current else "No release stands."
        notes.append(f"For {year}, {program}.release has {what}. {stands}")
    return notes
