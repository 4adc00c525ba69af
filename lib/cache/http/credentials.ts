import { unescape as percentDecode } from 'node:querystring';
import type { Settings } from './options.js';

/** The Basic authentication header for a URL's user and password, if it has them. */
export function basicAuth(url: URL | undefined, header: string): Record<string, string> {
  if (!url?.username && !url?.password) return {};
  return { [header]: `Basic ${Buffer.from(percentDecode(`${url.username}:${url.password}`)).toString('base64')}` };
}

/** A server's text, fit for a log. Error pages often quote the request, so all that may be secret in ours is taken out. */
export function redact(text: string, { url, proxy, headers }: Settings): string {
  const values = [
    ...Object.values(headers),
    ...url.searchParams.values(),
    ...url.search.split(/[?&][^=&]*=?/),
    ...[url, proxy].flatMap((each) =>
      each ? [each.username, each.password, ...Object.values(basicAuth(each, ''))] : [],
    ),
  ];
  const secrets = values
    .flatMap((value) => [value, percentDecode(value), value.replace(/^\S+ /, '')])
    .filter(Boolean)
    .sort((a, b) => b.length - a.length)
    .map((secret) => secret.replace(/\W/g, '\\$&'));
  const hidden = secrets.length > 0 ? text.replace(new RegExp(secrets.join('|'), 'g'), '***') : text;
  return hidden
    .slice(0, 1000)
    .replace(/\p{Cc}+/gu, ' ')
    .trim();
}
