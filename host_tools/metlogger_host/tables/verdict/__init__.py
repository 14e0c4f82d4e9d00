"""One verdict for each value: usable or not, and why. docs/verdict.md states the rules.

It goes by the tables' columns alone, so it holds for every edition and for folders of any release.
"""

from metlogger_host.tables.verdict.judge import Judge
from metlogger_host.tables.verdict.outcome import Reason, Verdict

__all__ = ["Judge", "Reason", "Verdict"]
