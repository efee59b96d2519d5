"""The page and the command line. Nothing in this package is a public interface."""
