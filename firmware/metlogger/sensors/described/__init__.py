"""What the kinds share whose quantities the station file describes."""
