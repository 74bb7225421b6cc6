from pyknock.cli import main

raise SystemExit(main())
