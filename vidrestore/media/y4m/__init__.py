"""YUV4MPEG2 files and pipes, read and written without FFmpeg."""
