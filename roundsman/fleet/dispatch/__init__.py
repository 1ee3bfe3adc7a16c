"""Same-day dispatch: replaying a day, or answering calls live."""
