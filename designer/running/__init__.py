"""Running a sweep's tasks so that no finished result is lost: workers, the journal and the recorder."""
