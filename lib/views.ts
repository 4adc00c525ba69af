import { DefaultDeserializer } from 'node:v8';

const readView: (this: DefaultDeserializer) => ArrayBufferView = Reflect.get(
  DefaultDeserializer.prototype,
  '_readHostObject',
);

/**
 * Node's `deserialize` makes every typed array a view of the bytes. Here each gets memory of its own, except for
 * Buffers under `keepsBuffers`: only of those do users expect that `.buffer` holds more.
 */
export function deserializeViews<Value>(bytes: Buffer, keepsBuffers: boolean): Value {
  const deserializer = new ViewDeserializer(bytes);
  deserializer.keepsBuffers = keepsBuffers;
  deserializer.readHeader();
  return deserializer.readValue();
}

class ViewDeserializer extends DefaultDeserializer {
  keepsBuffers = false;

  _readHostObject(): ArrayBufferView {
    const view = readView.call(this);
    if (Buffer.isBuffer(view)) return this.keepsBuffers ? view : Buffer.copyBytesFrom(view);
    return Reflect.construct(view.constructor, [view.buffer.slice(view.byteOffset, view.byteOffset + view.byteLength)]);
  }
}
