"""A file for each kind of track, with its cases, its sizes, and the cells of work that play it.

Published scores depend on all of this. Changing it, or the search or a condition that it names, needs a new version.
"""
