"""The language server: what an editor shows while a study is being written."""
