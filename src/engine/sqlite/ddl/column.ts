import { IdentifierNode, type ColumnDefinitionNode } from 'kysely'
import { raw, textOf } from '../../ddl/fragments.js'
import { parseTypeName } from '../../ddl/type-name.js'
import { translateDefault } from './default.js'
import { refuse } from './refusal.js'

const SERIALS = new Map([
  ['smallserial', 'smallint'],
  ['serial', 'integer'],
  ['bigserial', 'bigint'],
])

const BITS = new Map([
  ['smallint', 16],
  ['integer', 32],
])

const IDENTITY = /\bgenerated\s+(always|by\s+default)\s+as\s+identity\b(\s*\()?/i
const PRIMARY_KEY = /\bprimary\s+key\b(?!\s+(?:asc|desc|on)\b)(\s+autoincrement\b)?/i

/** One column of `createTable` or `addColumn`, made to behave as it would on PostgreSQL. */
export function translateColumn(table: string, given: ColumnDefinitionNode): ColumnDefinitionNode {
  const qualifiedName = `${table}.${textOf(given.column)}`
  const { name, size, rest } = parseTypeName(textOf(given.dataType))
  if (/^(\[|array\b)/i.test(rest))
    refuse(`store an array in ${qualifiedName}`, 'Use jsonb, or a child table.')
  if (name.endsWith('range')) refuse(`store a range in ${qualifiedName}`, 'Use a column for each end.')
  if (given.ifNotExists) refuse(`add column ${qualifiedName} if not exists`, 'Leave out ifNotExists().')
  if (given.nullsNotDistinct)
    refuse(`make ${qualifiedName} unique with nulls not distinct`, 'Make it NOT NULL.')

  const type = SERIALS.get(name) ?? name
  const column = extractRawModifiers(qualifiedName, given, rest)
  const numbered = SERIALS.has(name) || column.autoIncrement || column.generated?.identity
  const endModifiers = [...(column.endModifiers ?? []), ...rangeCheck(column, type)]
  const notNull = column.notNull || column.primaryKey

  if (numbered) {
    if (!column.primaryKey || !(BITS.has(type) || type === 'bigint')) {
      refuse(
        `number ${qualifiedName} (serial or identity), as it is not the table's whole, integer primary key`,
        'Make it the primary key, or use a plain integer.',
      )
    }
    // SQLite auto-numbers only the type `integer`. The real type goes in an SQL comment, which introspection reads.
    const identity = `${type} generated ${column.generated?.always ? 'always' : 'by default'} as identity`
    const dataType = raw(`integer /* ${identity} */`)
    return { ...column, dataType, generated: undefined, autoIncrement: true, notNull, endModifiers }
  }

  // `integer primary key` would be auto-numbered, and `int primary key` is not. A bare `char` holds one character.
  const declared =
    type === 'integer' && column.primaryKey ? 'int' : type + (size || (type === 'char' ? '(1)' : ''))
  return { ...translateDefault(qualifiedName, column, type), dataType: raw(declared), notNull, endModifiers }
}

/** Treats `primary key` and an identity the same whether a method or a raw fragment gave them. */
function extractRawModifiers(
  qualifiedName: string,
  column: ColumnDefinitionNode,
  rest: string,
): ColumnDefinitionNode {
  let { primaryKey, autoIncrement, generated } = column
  const extract = (text: string): string =>
    text
      .split(/('(?:[^']|'')*'|"(?:[^"]|"")*")/)
      .map((part, index) => (index % 2 === 1 ? part : extractUnquoted(part)))
      .join('')
  const extractUnquoted = (text: string): string =>
    text
      .replace(IDENTITY, (_, when: string, options?: string) => {
        if (options) refuse(`give the identity ${qualifiedName} sequence options`, 'Leave them out.')
        generated = { kind: 'GeneratedNode', identity: true, always: when.toLowerCase() === 'always' }
        return ''
      })
      .replace(PRIMARY_KEY, (_, numbered?: string) => {
        primaryKey = true
        autoIncrement ||= numbered !== undefined
        return ''
      })
  const [frontModifiers, endModifiers] = [
    [rest, ...(column.frontModifiers ?? []).map(textOf)],
    (column.endModifiers ?? []).map(textOf),
  ].map((texts) =>
    texts
      .map((text) => extract(text).trim())
      .filter(Boolean)
      .map(raw),
  )
  return { ...column, primaryKey, autoIncrement, generated, frontModifiers, endModifiers }
}

/**
 * Enforces PostgreSQL's range, as SQLite's integers all have 64 bits. Errors and `copy` recognize the check by its
 * name.
 */
function rangeCheck({ column }: ColumnDefinitionNode, type: string): ReturnType<typeof raw>[] {
  const bits = BITS.get(type)
  if (bits === undefined) return []
  const name = textOf(IdentifierNode.create(`${column.column.name} fits ${type}`))
  const limit = 2 ** (bits - 1)
  return [raw(`constraint ${name} check (${textOf(column)} between ${-limit} and ${limit - 1})`)]
}
