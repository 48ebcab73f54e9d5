"""The only code that touches OpenDSS.

The engine can crash its process and keeps global state, so it runs in a child: `client` is the
caller's side, `records` is what crosses over, and the other modules run in the child.
"""
