import type { ColumnDefinitionNode } from 'kysely'
import { defaultsToNow, textOf, withDefault } from '../../ddl/fragments.js'
import { refuse } from './refusal.js'

// Defaults are plain SQL, with no function of ours, so that any program can insert into the table.
export const NOW = "(replace(strftime('%Y-%m-%d %H:%M:%f', 'now'), '.000', ''))"
export const TIME_NOW = "(rtrim(rtrim(strftime('%H:%M:%f', 'now'), '0'), '.'))"
export const UUID =
  "(lower(hex(randomblob(4)) || '-' || hex(randomblob(2)) || '-4' || substr(hex(randomblob(2)), 2) || '-' || " +
  "substr('89ab', 1 + (random() & 3), 1) || substr(hex(randomblob(2)), 2) || '-' || hex(randomblob(6))))"

const RANDOM_UUID = /^\(*(gen_random_uuid|uuid_generate_v4|uuidv4)\s*\(\s*\)\)*(::\w+)?$/i
const LITERAL = /^('(?:[^']|'')*'|[+-]?[\d.]+|null|true|false)(?:\s*::\s*[a-z][\w ]*(?:\([\d, ]+\))?)?$/i
const POSTGRES_ONLY =
  /::|\binterval\b|\barray\s*\[|\bat\s+time\s+zone\b|\b(?:now|nextval|uuidv7|gen_random_uuid|extract|date_trunc|md5|to_char|current_setting)\s*\(/i
const INSTANT = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d)?)(?:\.(\d{1,6}))?\s*(Z|[+-]\d\d(?::\d\d)?)?)?$/

/** Translates a column's default, so that SQLite stores the value that PostgreSQL would. */
export function translateDefault(
  qualifiedName: string,
  column: ColumnDefinitionNode,
  type: string,
): ColumnDefinitionNode {
  if (!column.defaultTo) return column
  if (defaultsToNow(column)) {
    const today = type === 'date' || /current_date/i.test(textOf(column.defaultTo))
    const midnight = type === 'date' ? "(date('now'))" : "(datetime('now', 'start of day'))"
    return withDefault(column, today ? midnight : type === 'time' ? TIME_NOW : NOW)
  }
  const text = textOf(column.defaultTo.defaultValue)
  if (RANDOM_UUID.test(text)) return withDefault(column, UUID)

  const literal = LITERAL.exec(text)?.[1]
  if (literal) return withDefault(column, literal.startsWith("'") ? respell(literal, type) : literal)

  const unsupported = POSTGRES_ONLY.exec(text.replace(/'[^']*'|"[^"]*"/g, "''"))
  if (unsupported) {
    refuse(
      `evaluate ${unsupported[0].replace(/\($/, '()')} in the default of ${qualifiedName}`,
      'Use a constant, now() or gen_random_uuid() alone, or give the value when you create the row.',
    )
  }
  return withDefault(column, `(${text})`)
}

/** PostgreSQL parses a quoted default by the column's type; SQLite would store it as written. */
function respell(literal: string, type: string): string {
  const value = literal.slice(1, -1)
  switch (type) {
    case 'uuid':
      return literal.toLowerCase()
    case 'boolean':
    case 'bool':
      return /^(t|true|y|yes|on|1)$/i.test(value)
        ? 'true'
        : /^(f|false|n|no|off|0)$/i.test(value)
          ? 'false'
          : literal
    case 'bytea':
    case 'blob':
      return `x'${value.startsWith('\\x') ? value.slice(2) : Buffer.from(value.replaceAll("''", "'")).toString('hex')}'`
    case 'date':
      return INSTANT.test(value) ? `'${value.slice(0, 10)}'` : literal
    case 'time':
      return /^\d\d:\d\d$/.test(value) ? `'${value}:00'` : literal
    case 'timestamp':
    case 'timestamptz':
    case 'datetime':
      return `'${respellInstant(value, type !== 'timestamp')}'`
    default:
      return literal
  }
}

function respellInstant(value: string, zoned: boolean): string {
  const [, day, time = '00:00', fraction = '', zone = 'Z'] = INSTANT.exec(value) ?? []
  const date = new Date(`${day}T${time}${!zoned ? 'Z' : zone.length === 3 ? `${zone}:00` : zone}`)
  if (Number.isNaN(date.getTime())) return value
  const seconds = date.toISOString().slice(0, 19).replace('T', ' ')
  return `${seconds}.${fraction.padEnd(6, '0')}`.replace(/(\.000)?000$/, '')
}
