"""One explorer a chapter: its controls and its ``view`` function."""
