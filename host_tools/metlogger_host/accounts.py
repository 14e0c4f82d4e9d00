"""Accounts that a station should not have. Its file and the collector must agree on them."""

import re

# An account is a folder's name, and Windows can make no folder of these.
WINDOWS_DEVICE = re.compile(r"CON|PRN|AUX|NUL|COM\d|LPT\d", re.IGNORECASE)
# server/metlogger.acl gives them other rights.
SERVERS_OWN = ("collector", "dashboard")
