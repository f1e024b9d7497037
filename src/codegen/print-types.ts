import type { ExpressionNode, PropertyNode, StatementNode } from 'kysely-codegen'
import type { Kind } from '../schema/schema.js'
import { interfaceNames } from './interface-names.js'
import type { ColumnModel, TableModel } from './model.js'
import { serialize } from './serializer.js'

/** For each kind, the TypeScript type that is read, then the types that can be written if they differ. */
const TYPES: Record<Kind, readonly [read: string, ...write: string[]]> = {
  integer: ['number'],
  bigint: ['bigint'],
  float: ['number'],
  decimal: ['string', 'string', 'number'],
  boolean: ['boolean'],
  text: ['string'],
  timestamp: ['Date'],
  date: ['string'],
  time: ['string'],
  uuid: ['string'],
  json: ['Json'],
  bytes: ['Buffer', 'Uint8Array'],
  unknown: ['unknown'],
}

// No top-level null: that means SQL NULL, and Kysely would treat the column as optional on insert.
const JSON_TYPE = 'boolean | number | string | (Json | null)[] | { [key: string]: Json | null | undefined }'

const identifier = (name: string) => ({ type: 'Identifier', name, isTableIdentifier: false }) as const
const verbatim = (expression: string): ExpressionNode => ({ type: 'RawExpression', expression })
const union = (args: ExpressionNode[]): ExpressionNode => ({ type: 'UnionExpression', args })
const generic = (name: string, ...args: ExpressionNode[]): ExpressionNode => ({
  type: 'GenericExpression',
  name,
  args,
})

/** The table interfaces and `DB`, with the imports and helpers that they use. */
export function printTypes(tables: readonly TableModel[]): string {
  const names = interfaceNames(tables.map((table) => table.field))
  const bodies = tables.map(({ columns }) =>
    columns.map((it) => property(it.field, columnType(it), it.comment)),
  )
  const helpers = new Set(
    bodies.flat().flatMap(({ value }) => (value.type === 'GenericExpression' ? value.name : [])),
  )
  const usesJson = tables.some(({ columns }) =>
    columns.some((it) => it.schema.kind === 'json' && !it.customType),
  )

  const statements: StatementNode[] = []
  if (helpers.size > 0) {
    const imports = [...helpers].sort().map((name) => ({ type: 'ImportClause' as const, name, alias: null }))
    statements.push({ type: 'ImportStatement', moduleName: 'kysely', imports })
  }
  if (usesJson) {
    const argument = { type: 'AliasDeclaration' as const, id: identifier('Json'), body: verbatim(JSON_TYPE) }
    statements.push({ type: 'ExportStatement', argument })
  }
  const members = tables.map(({ field, source }, at) =>
    property(field, identifier(names[at]), source.comment),
  )
  return serialize([
    ...statements,
    ...bodies.map((body, at) => declare(names[at], body)),
    declare('DB', members),
  ])
}

function declare(name: string, properties: PropertyNode[]): StatementNode {
  const body = { type: 'ObjectExpression' as const, properties }
  return { type: 'ExportStatement', argument: { type: 'InterfaceDeclaration', id: identifier(name), body } }
}

function property(key: string, value: ExpressionNode, comment = ''): PropertyNode {
  // The serializer does not escape comments.
  return {
    type: 'Property',
    key,
    value,
    comment: comment.replaceAll('*/', '*\\/').replace(/\r\n?/g, '\n').trim(),
  }
}

function columnType(column: ColumnModel): ExpressionNode {
  const { kind, hasDefault, readOnly } = column.schema
  const [readName, ...writeNames] = TYPES[kind]
  const read = valueType(column, [readName])
  if (readOnly) return generic('GeneratedAlways', read)
  if (column.customType || writeNames.length === 0) return hasDefault ? generic('Generated', read) : read
  // Kysely's Generated cannot wrap a ColumnType.
  const write = valueType(column, writeNames)
  return generic('ColumnType', read, hasDefault ? union([write, identifier('undefined')]) : write, write)
}

function valueType({ schema, customType }: ColumnModel, names: readonly string[]): ExpressionNode {
  const members =
    schema.values?.map((value): ExpressionNode => ({ type: 'Literal', value })) ?? names.map(verbatim)
  const element = members.length > 0 ? union(members) : identifier('never')
  let type: ExpressionNode = schema.array ? { type: 'ArrayExpression', values: element } : element
  // A function or conditional type would swallow the `| null`.
  if (customType) type = verbatim(/=>|\bextends\b/.test(customType) ? `(${customType})` : customType)
  const anything = schema.kind === 'unknown' && !schema.array && !customType
  return schema.nullable && !anything ? union([type, identifier('null')]) : type
}
