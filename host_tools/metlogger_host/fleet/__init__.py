"""Many stations at once: their collector, and how they are doing. docs/collector.md describes it."""

# In the collector's folder, beside the stations' own. No station's name has a dot.
PRIVATE = ".collector"
OVERVIEW = "fleet.json"
PAGE = "fleet.html"
