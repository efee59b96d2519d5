"""The views of the main area. They draw what the state holds, and compute no physics."""
