"""What a job changed: the page, masks, log, preview and undo."""
