"""Pictures. What to show becomes a `Chart`, which `image` draws into a file and `text` in the terminal."""
