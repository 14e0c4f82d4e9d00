"""The raw journal, the tables and the event log, on internal flash and mirrored to a card."""
