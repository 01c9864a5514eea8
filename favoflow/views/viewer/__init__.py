"""The interactive viewer: `survey` and `tiles` read, `scene` decides what is shown, and `app` lays out the page."""
