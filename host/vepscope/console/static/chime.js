// Two notes at an exam's end, as the operator is watching the person. They are the same for any
// outcome, which is not for the room to hear.

const NOTES_HZ = [660, 880];
const NOTE_S = 0.25;
let audio;

// A browser lets a page make sound only from a tap, so Start calls this.
export function allowChime() {
  if (!window.AudioContext) return;
  audio ??= new AudioContext();
  audio.resume().catch(() => null);
}

export function chime() {
  navigator.vibrate?.(300);
  if (audio?.state !== "running") return;
  NOTES_HZ.forEach((frequency, at) => {
    const start = audio.currentTime + at * NOTE_S;
    const tone = new OscillatorNode(audio, { frequency });
    const loudness = new GainNode(audio, { gain: 0 });
    loudness.gain.setValueAtTime(0.4, start).exponentialRampToValueAtTime(0.01, start + NOTE_S);
    tone.connect(loudness).connect(audio.destination);
    tone.start(start);
    tone.stop(start + NOTE_S);
  });
}
