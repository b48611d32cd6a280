"""`python -m impedance_bringup` is `myoimp`."""

from impedance_bringup.cli import main

raise SystemExit(main())
