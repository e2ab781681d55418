# For plain Dagster. SAE_PROJECT names the project folder; see docs/commands.md.
load_from:
  - python_module:
      module_name: sae_platform.definitions
      location_name: sae_platform
