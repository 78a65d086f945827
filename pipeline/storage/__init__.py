"""Files and folders that appear whole or not at all, with the hash of what was written."""
