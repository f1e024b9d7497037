import { InvalidArgumentError } from '../errors.js'
import type { Column } from '../schema/model.js'
import { LIMITS, spelled } from './limits.js'
import type { Verb } from './options.js'
import { decoded, listed, malformed, named, notFound, Refusal } from './refusal.js'
import type { Listing } from './resource.js'
import { fromText, takes, toWire } from './wire.js'

/** What a method and a path ask for. */
export interface Route {
  readonly listing: Listing
  readonly verb: Verb
  /** The resource's own path. */
  readonly path: string
  /** Decoded, and never empty. Nothing where the path names the whole resource. */
  readonly keys?: readonly string[]
}

const READING = { GET: 'read', HEAD: 'read' } as const
const WITHOUT_KEYS = { ...READING, POST: 'create' } as const
const WITH_KEYS = { ...READING, PATCH: 'update', PUT: 'update', DELETE: 'destroy' } as const

/** The base path as it stands in a request's URL, with a slash at its end. */
export function parseBasePath(given: unknown = ''): string {
  if (typeof given !== 'string' || !/^(\/[^/?#]+)*\/?$/.test(given))
    throw new InvalidArgumentError("`basePath` takes a path that starts with a slash, such as '/api'.")
  const url = new URL('http://localhost')
  url.pathname = given
  return url.pathname.replace(/\/?$/, '/')
}

export function route(
  base: string,
  listings: ReadonlyMap<string, Listing>,
  method: string,
  pathname: string,
): Route {
  if (!pathname.startsWith(base)) throw notFound()
  const [name, segment, beyond] = pathname.slice(base.length).split('/', 3) as [string, string?, string?]
  const listing = listings.get(decoded(name, 'The path'))
  if (!listing || beyond !== undefined) throw notFound()
  const keys = segment === undefined || segment === 'all' ? undefined : splitKeys(segment)
  const methods = keys ? WITH_KEYS : segment === undefined ? WITHOUT_KEYS : READING
  const allowed = new Map(Object.entries(methods).filter(([, verb]) => listing.verbs.includes(verb)))
  const verb = allowed.get(method)
  if (verb) return { listing, verb, path: base + name, keys }
  const hint = !keys && /^(PATCH|PUT|DELETE)$/.test(method) ? ` ${method} needs keys in the path.` : ''
  throw new Refusal(
    405,
    'METHOD_NOT_ALLOWED',
    `The methods of this path are: ${listed(allowed.keys())}.${hint}`,
    {
      headers: { allow: [...allowed.keys()].join(', ') },
    },
  )
}

/** Splitting comes before decoding, so that a key can hold a comma. */
function splitKeys(segment: string): string[] {
  const keys = segment.split(',', LIMITS.keys + 1)
  if (keys.length > LIMITS.keys) malformed(`A path takes ${spelled(LIMITS.keys)} keys at most.`)
  if (keys.includes('')) malformed('The path has an empty key. It takes one key, or several between commas.')
  return keys.map((key) => decoded(key, 'A key in the path'))
}

export function parseKey(column: Column, text: string): unknown {
  return fromText(column, text) ?? malformed(`The key ${named(text)} in the path must be ${takes(column)}.`)
}

/** The path of a row; nothing for a key that a URL cannot hold. */
export function pathOf({ path }: Route, key: unknown): string | undefined {
  const text = String(toWire(key))
  if (/^\.{0,2}$/.test(text)) return undefined
  return `${path}/${text === 'all' ? '%61ll' : encodeURIComponent(text)}`
}
