"""The number of this release, where every layer can import it."""

VERSION = "0.3.0"
