# For dg dev and dagster dev when DAGSTER_HOME is not set. A project's own settings are in its folder .dagster.
telemetry:
  enabled: false
nux:
  enabled: false
