from quick_bench import no_pictures, started  # noqa: F401
