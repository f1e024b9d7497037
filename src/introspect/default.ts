import type { Constant } from '../schema/values.js'

/** A column's default, if it is one that the store can compute itself. */
export type Default =
  | { readonly constant: Constant }
  /** `instant` is the current time in a format that the user chose, such as epoch seconds. */
  | { readonly call: 'now' | 'instant' | 'today' | 'uuid' }

const STRING = /'((?:[^']|'')*)'/g
const CAST =
  /::\s*(?:"(?:[^"]|"")*"|[\w.]|\(\d+(?:,\s*-?\d+)?\)|\[\]| (?:varying|precision|with(?:out)? time zone))+/g
const STANDARD_CAST = /\bcast\s*\((.*)\sas\s[\w ]+(?:\([\d, ]+\))?\)/

const CURRENT_TIME = String.raw`(?:now|(?:transaction|statement|clock)_timestamp|(?:current_|local)time(?:stamp)?\d?)`
const NOW = new RegExp(String.raw`^(?:${CURRENT_TIME}(?:attimezone\?)?|timezone\?,${CURRENT_TIME})$`)

/** Parses the defaults that both engines have. It ignores the casts and parentheses that PostgreSQL adds. */
export function parseDefault(sql: string): Default | undefined {
  const strings = Array.from(sql.matchAll(STRING), ([, text]) => text.replaceAll("''", "'"))
  const masked = sql.replace(STRING, '?').toLowerCase()
  const shape = masked
    .replace(CAST, '')
    .replace(STANDARD_CAST, '$1')
    .replace(/[\s()]/g, '')
  if (shape === '?') return { constant: strings[0] }
  if (shape === 'x?') return { constant: Buffer.from(strings[0], 'hex') }
  if (shape === 'array[]') return { constant: [] }
  if (/^(true|false|[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?)$/.test(shape)) return { constant: shape }
  if (/^(\w+\.)?(gen_random_uuid|uuid_generate_v4|uuidv4)$/.test(shape)) return { call: 'uuid' }
  if (shape === 'current_date') return { call: 'today' }
  if (!NOW.test(shape) || strings.some((zone) => zone.toLowerCase() !== 'utc')) return undefined
  return { call: /::date\b/.test(masked) ? 'today' : 'now' }
}
