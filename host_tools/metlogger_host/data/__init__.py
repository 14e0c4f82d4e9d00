"""From stored segments to the tables of a data folder."""
