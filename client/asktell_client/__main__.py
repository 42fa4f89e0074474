"""`python -m asktell_client` is the `asktell` command, for when that is not on the PATH."""

from asktell_client.cli import main

if __name__ == "__main__":
    main()
