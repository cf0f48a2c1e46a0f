"""Video files, through FFmpeg's libraries."""
