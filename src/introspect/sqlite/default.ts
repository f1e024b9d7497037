import { NOW, TIME_NOW, UUID } from '../../engine/sqlite/ddl/default.js'
import { parseDefault, type Default } from '../default.js'

const TRANSLATED = new Map<string, Default>([
  [NOW, { call: 'now' }],
  [TIME_NOW, { call: 'now' }],
  [UUID, { call: 'uuid' }],
])

/** Reads a default as a migration or another program wrote it. SQLite reports it without its outer parentheses. */
export function readDefault(sql: string): Default | undefined {
  const call = sql.toLowerCase().replace(/\s/g, '')
  if (call === "datetime('now')") return { call: 'now' }
  if (call === "date('now')") return { call: 'today' }
  if (/^(current_time|time\('now'\)|unixepoch\(('now')?\)|strftime\('[^']*%[sf][^']*','now'\))$/.test(call))
    return { call: 'instant' }
  // A default cannot refer to a column, so SQLite reads a double-quoted name as a string.
  const [, quoted] = /^"((?:[^"]|"")*)"$/.exec(sql) ?? []
  if (quoted !== undefined) return { constant: quoted.replaceAll('""', '"') }
  return TRANSLATED.get(`(${sql})`) ?? parseDefault(sql)
}
