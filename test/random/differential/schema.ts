import type { Config } from '../../../src/codegen/index.js'
import type { Dice } from './dice.js'
import { type Type, types } from './types.js'

export interface Column {
  readonly name: string
  readonly field: string
  readonly type: Type
  readonly notNull?: boolean
  readonly unique?: boolean
  readonly hasDefault?: boolean
  /** A check refuses negative values. */
  readonly unsigned?: boolean
}

const HOOKS = ['beforeCreate', 'beforeUpdate', 'afterCreate', 'afterUpdate', 'afterDestroy'] as const
export type Hook = (typeof HOOKS)[number]

export interface Table {
  readonly name: string
  readonly id: string
  /** Without the convention columns. */
  readonly columns: Column[]
  readonly key: Column[]
  readonly serial: boolean
  readonly versioned: boolean
  readonly stamped: boolean
  readonly soft: boolean
  /** It has history. */
  readonly recorded: boolean
  readonly hooks: readonly Hook[]
  readonly validated?: boolean
  /** The column whose values the before hooks and validation change. */
  readonly normalizes?: Column
  /** The after hooks throw for one value of this column. */
  readonly rejects?: Column
  /** The column that the computed field `label` is made from. */
  readonly label?: Column
  /** One at most: with two, PostgreSQL's result depends on the order in which it checks them. */
  link?: { columns: Column[]; parent: Table; onDelete: 'no action' | 'cascade' | 'set null' }
}

export interface Schema {
  readonly tables: Table[]
  readonly audit: Table
  readonly camelCase: boolean
}

export const STAMPS = ['created', 'updated', 'deleted']

const auditColumns = Object.entries({ name: types.text, total: types.integer, seen: types.integer }).map(
  ([name, type]): Column => ({ name, field: name, type, notNull: name !== 'seen' }),
)

/** The table that hooks write to. */
export const AUDIT: Table = {
  name: 'audit',
  id: 'audit',
  columns: auditColumns,
  key: auditColumns.slice(0, 1),
  serial: false,
  versioned: false,
  stamped: false,
  soft: false,
  recorded: false,
  hooks: [],
}

const named = Object.entries<Type>(types)
const sortable = named.filter(([, type]) => type.compare)

export function randomSchema(dice: Dice): Schema {
  const camelCase = dice.chance(50)
  const inCode = (name: string) => (camelCase ? name.replace(/_(.)/g, (_, c) => c.toUpperCase()) : name)
  const column = (name: string, type: Type, more = {}): Column => ({
    name,
    field: inCode(name),
    type,
    ...more,
  })
  // Tables share most types, so that there are columns to join on.
  const palette = dice.several(4, 6, () => dice.pick(named))
  if (dice.chance(60)) palette.push(dice.pick(named.filter(([, type]) => type.isJson)))
  const tables: Table[] = []
  for (const letter of 'abc'.slice(0, 2 + dice.below(2))) {
    const serial = dice.chance(40)
    const key = serial
      ? [column('row_id', types.integer, { notNull: true })]
      : dice.several(1, 2, (i) => {
          const [name, type] = dice.pick(sortable)
          return column(`${name}_key_${'xy'[i]}`, type, { notNull: true })
        })
    const others = dice.several(2, 5, (i) => {
      const [name, type] = dice.pick(palette)
      return column(`${name}_${'pqrst'[i]}`, type, {
        notNull: dice.chance(20),
        unique: type.any && dice.chance(25),
        unsigned: (type === types.integer || type === types.decimal) && dice.chance(40),
        hasDefault: type.fallback && dice.chance(40),
      })
    })
    const name = `table_${letter}`
    const [versioned, stamped, soft] = [dice.chance(40), dice.chance(30), dice.chance(40)]
    const columns = [...key, ...others]
    const table: Table = {
      ...{ name, id: inCode(name), columns, key, serial, versioned, stamped, soft },
      recorded: letter === 'a' || dice.chance(80),
      hooks: dice.some(HOOKS, dice.chance(55) ? 65 : 0),
      validated: dice.chance(15),
      normalizes: others.find(({ unique }) => unique) ?? dice.pick(others),
      rejects: dice.chance(40) ? dice.pick(others) : undefined,
      label: dice.chance(40) ? dice.pick(columns) : undefined,
    }
    tables.push(table)
    if (dice.chance(25)) continue
    const parent = dice.pick(tables)
    table.link = {
      parent,
      columns: parent.key.map(({ type }, i) => column(`link_${'xy'[i]}`, type)),
      onDelete: dice.pick(['no action', 'cascade', 'set null'] as const),
    }
    columns.push(...table.link.columns)
  }
  return { tables, audit: { ...AUDIT, recorded: dice.chance(50) }, camelCase }
}

/** The schema as `tables` of the test support takes it. */
export function definitionsOf({ tables, audit }: Schema): Record<string, Record<string, unknown>> {
  return Object.fromEntries([...tables, audit].map((table) => [table.name, definitionOf(table)]))
}

/** Every other foreign key gets an index, as that decides how a relation applies its limit. */
export function indexesOf({ tables }: Schema): string[] {
  return tables
    .filter(({ link }) => link)
    .filter((_, i) => i % 2 === 0)
    .map(
      ({ name, link }) =>
        `create index "${name}_link" on "${name}" (${link!.columns.map((it) => `"${it.name}"`)})`,
    )
}

/** What the definitions do not show, for the report of a failure. */
export function optionsOf({ tables, audit }: Schema): object[] {
  return [...tables, audit].map(({ name, recorded, link, hooks, validated, normalizes, rejects, label }) => ({
    ...{ name, recorded, onDelete: link?.onDelete, hooks, validated },
    ...{ normalizes: normalizes?.name, rejects: rejects?.name, label: label?.name },
  }))
}

function definitionOf({ columns, key, serial, versioned, stamped, soft, link }: Table) {
  const names = (list: Column[]) => list.map(({ name }) => name)
  const sql = ({ name, type, notNull, unique, unsigned, hasDefault }: Column) =>
    type.sql.replace('#', name) +
    (notNull ? ' not null' : '') +
    (unique ? ' unique' : '') +
    (unsigned ? ` check (${name} >= 0)` : '') +
    (hasDefault ? ` default ${type.fallback![0]}` : '')
  return {
    ...Object.fromEntries(columns.map((column) => [column.name, sql(column)])),
    ...(serial ? { row_id: 'serial primary key' } : { $key: names(key) }),
    ...(versioned && { version: 'integer not null' }),
    ...(stamped && { created: 'timestamptz not null', updated: 'timestamptz not null' }),
    ...(soft && { deleted: 'timestamptz' }),
    ...(link && {
      $foreign: [
        names(link.columns),
        link.parent.name,
        names(link.parent.key),
        (it) => it.onDelete(link.onDelete),
      ],
    }),
  }
}

export function configOf({ tables, camelCase }: Schema): Config {
  const configured = ({ columns }: Table) =>
    Object.fromEntries(columns.filter(({ type }) => type.config).map(({ name, type }) => [name, type.config]))
  return {
    camelCase,
    tables: Object.fromEntries(
      tables.map((table) => [
        table.name,
        {
          columns: configured(table),
          ...(table.versioned && { version: 'version' }),
          ...(table.stamped && { createdAt: 'created', updatedAt: 'updated' }),
          ...(table.soft && { deletedAt: 'deleted' }),
        },
      ]),
    ),
  } as Config
}
