"""Problems as users state them. Nothing here knows of a mesh."""
