"""Reading: all knowledge of formats, encodings, dialects and spellings."""
