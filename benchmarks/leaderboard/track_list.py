"""Every track, by the name that a suite's `track` says."""

from rationing.benchmarks.leaderboard.data_tracks import EvaluationTrack, OfflineTrack
from rationing.benchmarks.leaderboard.tracks import OnlineTrack, Track

TRACKS = {
    track.name: track for track in (Track(), OnlineTrack(), OfflineTrack(), EvaluationTrack())
}
