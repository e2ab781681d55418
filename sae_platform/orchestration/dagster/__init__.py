"""The programs as Dagster sees them: assets, jobs, schedules and sensors."""
