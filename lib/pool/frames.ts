import { DefaultSerializer, deserialize } from 'node:v8';

const HEADER = Buffer.alloc(4);

/** A message as bytes: its length, then V8's serialization of it. Throws if it holds what cannot be cloned. */
export function encodeFrame(message: unknown): Buffer {
  const serializer = new DefaultSerializer();
  serializer.writeRawBytes(HEADER);
  serializer.writeHeader();
  serializer.writeValue(message);
  const frame = serializer.releaseBuffer();
  frame.writeUInt32LE(frame.length - HEADER.length);
  return frame;
}

/** Returns a function to feed a byte stream to, in chunks of any size. */
export function frameReader<Message>(receive: (message: Message) => void): (chunk: Buffer) => void {
  // The frame, or else the header, that the last chunk left unfinished.
  let body: Buffer | undefined;
  let filled = 0;
  let partialHeader: Buffer | undefined;

  return (data) => {
    const chunk = partialHeader ? Buffer.concat([partialHeader, data]) : data;
    partialHeader = undefined;
    let offset = 0;
    while (offset < chunk.length) {
      if (body === undefined) {
        if (chunk.length - offset < HEADER.length) {
          partialHeader = chunk.subarray(offset);
          return;
        }
        // Buffers in a message are views of its frame, and a view of the chunk would keep the whole chunk alive.
        body = Buffer.allocUnsafe(chunk.readUInt32LE(offset));
        filled = 0;
        offset += HEADER.length;
      }
      const copied = chunk.copy(body, filled, offset);
      filled += copied;
      offset += copied;
      if (filled === body.length) {
        const whole = body;
        body = undefined;
        receive(deserialize(whole));
      }
    }
  };
}
