from cpdstream.pipeline.resume.bookmark_index import BookmarkIndex as Bookmarks

__all__ = ["Bookmarks"]
