"""The files that users keep: each format's version, its schema, and the migrations from its older versions.

The rest of the package reads a format through one function here, and gets the content as the latest version has it.
The inputs of networks in old run folders are frozen in `agents/stored/`, as they need the learners' layer.
"""
