"""The part that runs on the controller, straight from a bundle.

It needs only the system's python3: it imports the standard library and, relatively, itself.
"""
