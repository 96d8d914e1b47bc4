import sys

from cirq_tud.cli import main

if __name__ == "__main__":
    sys.exit(main())
