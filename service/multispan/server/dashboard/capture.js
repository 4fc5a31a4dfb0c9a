// Runs on the audio thread, and posts the microphone's samples in frames of a fixed length.

registerProcessor("capture", class extends AudioWorkletProcessor {
  constructor({ processorOptions: { length } }) {
    super();
    this.frame = new Float32Array(length);
    this.filled = 0;
  }

  process([[samples = []]]) {
    for (const sample of samples) {
      this.frame[this.filled++] = sample;
      if (this.filled === this.frame.length) {
        this.port.postMessage(this.frame);
        this.filled = 0;
      }
    }
    return true;
  }
});
