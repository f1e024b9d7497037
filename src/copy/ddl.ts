import { quote } from '../schema/model.js'
import type { CopyColumn, CopyTable, PlainIndex, Reference } from './structure.js'

// The parts of CREATE statements that are the same on both engines.

export const literal = (text: string): string => `'${text.replaceAll("'", "''")}'`

export const list = (names: readonly string[]): string => names.map(quote).join(', ')

export function enumCheck({ name, type }: CopyColumn): string | undefined {
  return type.values?.length && !type.array
    ? `check (${quote(name)} in (${type.values.map(literal).join(', ')}))`
    : undefined
}

/** A default as a migration would write it. */
export function defaultOf({ portableDefault: it, type }: CopyColumn): string | undefined {
  if (typeof it !== 'object')
    return it && { now: 'now()', today: 'current_date', uuid: 'gen_random_uuid()' }[it]
  const isNumber = /^(integer|float|decimal)$/.test(type.kind) && /^-?\d+(\.\d+)?$/.test(it.constant)
  return isNumber ? it.constant : literal(it.constant)
}

export const uniqueConstraints = ({ indexes }: CopyTable): string[] =>
  indexes
    .filter((it) => it.name === undefined)
    .map((it) => `unique (${list(it.columns.map(({ name }) => name))})`)

export function createIndex(table: string, { name, unique, columns }: PlainIndex): string {
  const parts = columns.map((column) => quote(column.name) + (column.descending ? ' desc' : ''))
  return `create ${unique ? 'unique ' : ''}index ${name ? quote(name) : ''} on ${table} (${parts.join(', ')})`
}

export const foreignKey = ({ columns, references, actions }: Reference, parent: string): string =>
  `foreign key (${list(columns)}) references ${parent} (${list(references)}) ${actions}`.trim()

export const describeReference = (table: string, { columns }: Pick<Reference, 'columns'>): string =>
  `the foreign key (${list(columns)}) of ${quote(table)}`

/** Selects columns of one row whose parent is missing. */
export function orphanQuery(
  table: string,
  parent: string,
  reference: Reference,
  shown: readonly string[],
): string {
  const { columns, references } = reference
  const given = columns.map((name) => `c.${quote(name)} is not null`).join(' and ')
  const joined = columns.map((name, at) => `p.${quote(references[at])} = c.${quote(name)}`).join(' and ')
  return `select ${shown.map((name) => `c.${quote(name)}`).join(', ') || '1'} from ${table} c
    where ${given} and not exists (select 1 from ${parent} p where ${joined}) limit 1`
}
