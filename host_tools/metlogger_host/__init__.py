"""Host tools for metlogger."""
