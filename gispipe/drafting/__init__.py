"""`init`: looking at files, and drafting a study in which every guess is marked."""
