"""The product's version, and the version of what it stores."""

VERSION = "0.1.0"
FORMAT = 1
