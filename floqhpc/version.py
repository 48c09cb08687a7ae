"""The release number, read by the build and recorded in result files."""

VERSION = "0.1.0"
