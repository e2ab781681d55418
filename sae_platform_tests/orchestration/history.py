"""A project's Dagster definitions and run history, as the web server would read them."""

from contextlib import contextmanager

import dagster as dg
from dagster._core.definitions.data_version import CachingStaleStatusResolver
from dagster._core.loader import LoadingContextForTest

from sae_platform.orchestration.dagster.connections import kept_open
from sae_platform.orchestration.dagster.definitions import build_definitions
from sae_platform.orchestration.dagster.instance import open_instance
from sae_platform.programs import load_project, programs_of

QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


class History:
    def __init__(self, world, instance):
        self.world = world
        self.instance = instance
        self.cursor = None
        project = load_project(world.root)
        self.definitions = build_definitions(project, programs_of(project), lambda: load_project(world.root))
        self.graph = self.definitions.resolve_asset_graph()

    def key(self, name):
        return dg.AssetKey([self.world.program, *name.split("/")])

    def run(self, year, *tables, **options):
        """A run as the UI would start it."""
        job = self.definitions.resolve_job_def(self.world.program)
        selection = [self.key(name) for name in tables] or None
        return job.execute_in_process(
            QUIET, self.instance, str(year), False, asset_selection=selection, **options
        )

    def tick(self):
        """One turn of the sensor that watches the files. Returns what it said."""
        sensor = self.definitions.resolve_sensor_def("observe_files")
        context = dg.build_sensor_context(self.instance, cursor=self.cursor, definitions=self.definitions)
        result = sensor.evaluate_tick(context)
        self.cursor = result.cursor
        return result.skip_message

    def observed(self, name, year):
        """The observations of an asset's year, the latest first."""
        of_year = dg.AssetRecordsFilter(self.key(name), asset_partitions=[str(year)])
        return [each.asset_observation for each in self.instance.fetch_observations(of_year, 100).records]

    def checks(self, year, name=None):
        """The status that the UI gives each table's check for a year, where it gives one."""
        keys = [key for key in self.graph.asset_check_keys if name in (None, key.name)]
        years = [(key, self.graph.get(key.asset_key).partitions_def) for key in keys]
        return {
            (key.asset_key.path[-1], key.name): status.value
            for key, state in self.instance.event_log_storage.get_asset_check_state(years).items()
            for status, subset in state.subsets.items()
            if str(year) in subset.value.get_partition_keys()
        }

    def stale(self, year):
        """The tables whose check up_to_date has failed."""
        return {table for (table, _), status in self.checks(year, "up_to_date").items() if status == "FAILED"}

    def unsynced(self, year):
        """The tables that Dagster's own reckoning marks."""
        resolver = CachingStaleStatusResolver(self.instance, self.graph, LoadingContextForTest(self.instance))
        keys = self.graph.materializable_asset_keys
        return {key.path[-1] for key in keys if resolver.get_status(key, str(year)).value == "STALE"}

    def last_event(self):
        return self.instance.event_log_storage.get_maximum_record_id()


@contextmanager
def history_of(world):
    with open_instance(load_project(world.root)) as instance, kept_open(instance):
        yield History(world, instance)
