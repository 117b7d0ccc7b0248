"""MP3 as it is made, which every browser, phone and network speaker plays."""

import io

from brainsong.outputs.sound.voice import Audio


class Mp3:
    """Stereo at a constant bit rate, so that a player needs no header to know its length."""

    def __init__(self, rate_hz: int, kbit_s: int) -> None:
        import soundfile  # Here, so that nothing else needs libsndfile.

        self._made = io.BytesIO()
        self._encoder = soundfile.SoundFile(
            *(self._made, "w", rate_hz, 2),
            format="MP3",
            bitrate_mode="CONSTANT",
            compression_level=(320 - kbit_s) / (320 - 32),
        )

    def write(self, sound: Audio) -> None:
        self._encoder.write(sound.T)

    def take(self) -> bytes:
        """What has been made since the last call."""
        made = self._made.getvalue()
        self._made.seek(0)
        self._made.truncate()
        return made

    def close(self) -> None:
        self._encoder.close()
