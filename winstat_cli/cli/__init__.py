"""The command line: flags become one Job, and errors become messages and exit codes."""
