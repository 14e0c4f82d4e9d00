"""Many stations at once: their collector, and how they are doing. docs/server.md describes it."""
