"""What the app does for its pages: sessions, jobs and previews."""
