"""``python -m sae_platform.cli`` is ``sae``."""

from . import main

if __name__ == "__main__":
    main()
