import { type MessagePort, receiveMessageOnPort, type TransferListItem } from 'node:worker_threads';

/** Structured cloning turns a Buffer into a Uint8Array but keeps identity, so Buffers are listed beside the message. */
interface WithBuffers<Message> {
  message: Message;
  buffers: Uint8Array[];
}

export function post(port: MessagePort, message: readonly unknown[], transfer?: readonly TransferListItem[]): void {
  const buffers = findBuffers(message);
  port.postMessage(buffers.length === 0 ? message : { message, buffers }, transfer);
}

/** Delivers the port's messages. Returns a function that delivers, at once, those that have already arrived. */
export function listen<Message extends readonly unknown[]>(
  port: MessagePort,
  receive: (message: Message) => void,
): () => void {
  const deliver = (data: Message | WithBuffers<Message>): void => {
    if (Array.isArray(data)) return void receive(data as Message);
    const { message, buffers } = data as WithBuffers<Message>;
    for (const buffer of buffers) Object.setPrototypeOf(buffer, Buffer.prototype);
    receive(message);
  };
  port.on('message', deliver);
  return () => {
    for (let next = receiveMessageOnPort(port); next; next = receiveMessageOnPort(port)) deliver(next.message);
  };
}

// Remembering every object costs more than the rest of the walk, so only a long walk guards against cycles.
const UNGUARDED_STEPS = 4096;

function findBuffers(message: object): Uint8Array[] {
  const buffers: Uint8Array[] = [];
  const stack = [message];
  let seen: Set<object> | undefined;
  let steps = 0;
  const visit = (value: unknown): void => {
    steps++;
    if (typeof value !== 'object' || value === null) return;
    if (steps > UNGUARDED_STEPS) {
      seen ??= new Set();
      if (seen.has(value)) return;
      seen.add(value);
    }
    stack.push(value);
  };
  for (let value = stack.pop(); value; value = stack.pop()) {
    if (Array.isArray(value) || value instanceof Set) value.forEach(visit);
    else if (Buffer.isBuffer(value)) buffers.push(value);
    else if (value instanceof Map) [...value].forEach(visit);
    else if (!ArrayBuffer.isView(value)) Object.values(value).forEach(visit);
  }
  return buffers;
}
