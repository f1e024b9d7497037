import { InvalidArgumentError } from '../errors.js'
import type { Column } from '../schema/model.js'
import { badRequest, HttpError, joinNames, notFound, percentDecode, quoteInput } from './http-error.js'
import { formatLimit, LIMITS } from './limits.js'
import type { Verb } from './options.js'
import type { ResourceConfig } from './resource.js'
import { expectedValue, fromText, toJsonValue } from './values.js'

/** What a method and a path ask for. */
export interface Route {
  readonly config: ResourceConfig
  readonly verb: Verb
  /** The resource's own path. */
  readonly path: string
  /** Percent-decoded, and never empty. `undefined` if the path refers to the whole collection. */
  readonly keys?: readonly string[]
}

const READING = { GET: 'read', HEAD: 'read' } as const
const WITHOUT_KEYS = { ...READING, POST: 'create' } as const
const WITH_KEYS = { ...READING, PATCH: 'update', PUT: 'update', DELETE: 'destroy' } as const

/** The base path, percent-encoded as in a request's URL, with a trailing slash. */
export function parseBasePath(given: unknown = ''): string {
  if (typeof given !== 'string' || !/^(\/[^/?#]+)*\/?$/.test(given))
    throw new InvalidArgumentError("`basePath` takes a path that starts with a slash, such as '/api'.")
  const url = new URL('http://localhost')
  url.pathname = given
  return url.pathname.replace(/\/?$/, '/')
}

export function matchRoute(
  base: string,
  configs: ReadonlyMap<string, ResourceConfig>,
  method: string,
  pathname: string,
): Route {
  if (!pathname.startsWith(base)) throw notFound()
  const [name, segment, beyond] = pathname.slice(base.length).split('/', 3) as [string, string?, string?]
  const config = configs.get(percentDecode(name, 'The path'))
  if (!config || beyond !== undefined) throw notFound()
  const keys = segment === undefined || segment === 'all' ? undefined : splitKeys(segment)
  const methods = keys ? WITH_KEYS : segment === undefined ? WITHOUT_KEYS : READING
  const allowed = new Map(Object.entries(methods).filter(([, verb]) => config.verbs.includes(verb)))
  const verb = allowed.get(method)
  if (verb) return { config, verb, path: base + name, keys }
  const hint = !keys && /^(PATCH|PUT|DELETE)$/.test(method) ? ` ${method} needs keys in the path.` : ''
  throw new HttpError(
    405,
    'METHOD_NOT_ALLOWED',
    `The methods of this path are: ${joinNames(allowed.keys())}.${hint}`,
    {
      headers: { allow: [...allowed.keys()].join(', ') },
    },
  )
}

/** Splitting comes before decoding, so that a key can hold a comma. */
function splitKeys(segment: string): string[] {
  const keys = segment.split(',', LIMITS.keys + 1)
  if (keys.length > LIMITS.keys) badRequest(`A path takes ${formatLimit(LIMITS.keys)} keys at most.`)
  if (keys.includes('')) badRequest('The path has an empty key. It takes one key, or several between commas.')
  return keys.map((key) => percentDecode(key, 'A key in the path'))
}

export function parsePathKey(column: Column, text: string): unknown {
  return (
    fromText(column, text) ??
    badRequest(`The key ${quoteInput(text)} in the path must be ${expectedValue(column)}.`)
  )
}

/** The path of a row, or `undefined` for a key that cannot be a path segment. */
export function pathOf({ path }: Route, key: unknown): string | undefined {
  const text = String(toJsonValue(key))
  if (/^\.{0,2}$/.test(text)) return undefined
  return `${path}/${text === 'all' ? '%61ll' : encodeURIComponent(text)}`
}
