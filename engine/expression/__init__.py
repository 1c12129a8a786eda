"""The expression compiler: text → syntax tree → graph → derivatives → tape."""
