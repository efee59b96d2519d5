"""What each plot shows. Only `chart` uses a plotting library, so images can share the rest."""
