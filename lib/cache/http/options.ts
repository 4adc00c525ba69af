import { InvalidOptionError } from '../../errors.js';
import * as is from '../../options.js';

type Pem = string | Buffer | readonly (string | Buffer)[];

export interface HttpEndpointOptions {
  /** Entries are at `<endpoint>/<hex key>`. A user and password in it are sent as Basic authentication. */
  endpoint?: string | URL | undefined;
  /** Milliseconds for one request, from connecting to its last byte. The default is 4,000. */
  timeout?: number | undefined;
  /** Milliseconds for a call with all its retries. The default is 5,000, or `timeout` if that is more. */
  deadline?: number | undefined;
  headers?: Readonly<Record<string, string>> | undefined;
  /** Added to each request's query. */
  params?: URLSearchParams | Readonly<Record<string, string>> | string | undefined;
  family?: 4 | 6 | undefined;
  key?: Pem | undefined;
  cert?: Pem | undefined;
  ca?: Pem | undefined;
  /** An HTTP or HTTPS proxy to tunnel through. */
  proxy?: string | URL | undefined;
  /** A Unix socket or named pipe to connect to, in place of the endpoint's host. */
  socketPath?: string | undefined;
  additionalSuccessStatuses?: readonly number[] | ReadonlySet<number> | undefined;
  /** The default is 1. With 0, as with Infinity, only `deadline` ends the retries. */
  maxAttempts?: number | undefined;
  retryStatuses?: readonly number[] | ReadonlySet<number> | undefined;
  retryNetworkErrors?: boolean | undefined;
  /** How many reads, and how many writes, are under way at once. The default is 12. */
  maxSockets?: number | undefined;
  /** Bytes of one entry, inflated. The default is 32 MiB. */
  maxEntrySize?: number | undefined;
  /** Puts the start of the server's answer into an `HttpError`. */
  debug?: boolean | undefined;
}

export interface HttpStoreOptions extends HttpEndpointOptions {
  /** For reads only. Each takes the place of the shared option of its name. */
  getOptions?: HttpEndpointOptions | undefined;
  /** For writes only. */
  setOptions?: HttpEndpointOptions | undefined;
  /** `set` sends nothing. */
  readOnly?: boolean | undefined;
}

/** The options of one direction, checked and with their defaults. */
export interface Settings extends Pick<HttpEndpointOptions, 'family' | 'key' | 'cert' | 'ca' | 'socketPath' | 'debug'> {
  method: 'GET' | 'PUT';
  /** What errors call a request. */
  label: string;
  url: URL;
  proxy: URL | undefined;
  headers: Record<string, string>;
  timeout: number;
  deadline: number;
  successStatuses: ReadonlySet<number>;
  maxAttempts: number;
  retryStatuses: ReadonlySet<number>;
  retryNetworkErrors: boolean;
  maxSockets: number;
  maxEntrySize: number;
}

const isText = (value: unknown): value is string => typeof value === 'string';
const isPem = (value: unknown): boolean => isText(value) || value instanceof Uint8Array;
const isStatus = (value: unknown): boolean => Number.isInteger(value) && Number(value) >= 100 && Number(value) < 1000;
const isHeader = ([name, value]: [string, unknown]): boolean =>
  /^[\w!#$%&'*+.^`|~-]+$/.test(name) &&
  !/^(content-length|transfer-encoding)$/i.test(name) &&
  isText(value) &&
  /^[\t -~\x80-\xff]*$/.test(value);

const aUrl: is.Rule = [
  'an http: or https: URL',
  (value) => URL.canParse(String(value)) && /^https?:$/.test(new URL(String(value)).protocol),
];
const aPem: is.Rule = ['PEM text, a Buffer of it, or an array of those', (value) => [value].flat().every(isPem)];
const someStatuses: is.Rule = [
  'an array or a Set of HTTP statuses',
  (value) => (Array.isArray(value) || value instanceof Set) && [...value].every(isStatus),
];

const endpointRules: is.Rules<HttpEndpointOptions> = {
  endpoint: aUrl,
  timeout: is.aPositive,
  deadline: is.aPositive,
  headers: [
    'an object of header names and one-line strings, without Content-Length or Transfer-Encoding',
    (value) => is.isObject(value) && !(Symbol.iterator in value) && Object.entries(value).every(isHeader),
  ],
  params: [
    'URLSearchParams, an object of strings, or a query string',
    (value) =>
      isText(value) || value instanceof URLSearchParams || (is.isObject(value) && Object.values(value).every(isText)),
  ],
  family: is.oneOf(4, 6),
  key: aPem,
  cert: aPem,
  ca: aPem,
  proxy: aUrl,
  socketPath: is.aPath,
  additionalSuccessStatuses: someStatuses,
  maxAttempts: is.aLimit(0),
  retryStatuses: someStatuses,
  retryNetworkErrors: is.aBoolean,
  maxSockets: is.aWholeNumber(1),
  maxEntrySize: is.aWholeNumber(1),
  debug: is.aBoolean,
};
const storeRules: is.Rules<HttpStoreOptions> = {
  ...endpointRules,
  getOptions: is.anObject,
  setOptions: is.anObject,
  readOnly: is.aBoolean,
};

export function settle(options: HttpStoreOptions): { get: Settings; set: Settings | undefined } {
  checkUnquoted('HttpStore', options, storeRules);
  return {
    get: settleOne('GET', options, 'getOptions'),
    set: options.readOnly ? undefined : settleOne('PUT', options, 'setOptions'),
  };
}

function settleOne(method: Settings['method'], shared: HttpStoreOptions, name: 'getOptions' | 'setOptions'): Settings {
  const own = shared[name] ?? {};
  checkUnquoted(`HttpStore's ${name}`, own, endpointRules);
  const given = Object.entries(own).filter(([, value]) => value !== undefined);
  const options: HttpEndpointOptions = { ...shared, ...Object.fromEntries(given) };
  if (options.endpoint === undefined) {
    throw new InvalidOptionError('endpoint', `HttpStore needs an "endpoint", among its options or in ${name}.`);
  }
  if (options.proxy && options.socketPath) {
    throw new InvalidOptionError('proxy', 'HttpStore cannot use both "proxy" and "socketPath". Leave one out.');
  }
  const url = new URL(options.endpoint);
  for (const [param, value] of new URLSearchParams(options.params)) url.searchParams.append(param, value);
  // Less than a farm waits for a silent store, so that its warning can name the server.
  const timeout = options.timeout ?? 4000;
  return {
    ...options,
    method,
    label: `${method} ${url.origin}`,
    url,
    proxy: options.proxy ? new URL(options.proxy) : undefined,
    headers: { ...options.headers },
    timeout,
    deadline: options.deadline ?? Math.max(timeout, 5000),
    successStatuses: new Set(options.additionalSuccessStatuses),
    maxAttempts: (options.maxAttempts ?? 1) || Infinity,
    retryStatuses: new Set(options.retryStatuses),
    retryNetworkErrors: options.retryNetworkErrors ?? false,
    maxSockets: options.maxSockets ?? 12,
    maxEntrySize: options.maxEntrySize ?? 32 * 1024 * 1024,
  };
}

/** The usual check quotes a wrong value, and here that may be a credential. */
function checkUnquoted(owner: string, options: unknown, rules: Record<string, is.Rule>): void {
  try {
    is.checkOptions(owner, options, rules);
  } catch (error) {
    const name = (error as InvalidOptionError).option;
    const rule = is.isObject(options) ? Object.hasOwn(rules, name) && rules[name] : is.anObject;
    throw rule ? new InvalidOptionError(name, `${owner}: "${name}" must be ${rule[0]}.`) : error;
  }
}
