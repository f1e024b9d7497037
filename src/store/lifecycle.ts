import type { StandardSchemaV1 } from '@standard-schema/spec'
import { InvalidArgumentError } from '../errors.js'
import { quote, type Model, type Table } from '../schema/model.js'
import type { Entity } from '../schema/values.js'
import type { ExtraFields } from '../selection/target.js'
import { memo } from '../util/memo.js'
import { checkOptions, isRecord } from '../util/options.js'
import { FLAG } from './transient/flag.js'

export type BeforeHook = (values: Entity, store: object) => unknown
export type AfterHook = (rows: readonly Entity[], store: object) => unknown

interface TableOptions {
  readonly validate?: { readonly create?: StandardSchemaV1; readonly update?: StandardSchemaV1 }
  readonly computed?: Readonly<Record<string, (row: Entity) => unknown>>
  readonly beforeCreate?: BeforeHook
  readonly beforeUpdate?: BeforeHook
  readonly afterCreate?: AfterHook
  readonly afterUpdate?: AfterHook
  readonly afterDestroy?: AfterHook
  readonly transient?: boolean
}

/** What `createStore({ tables })` says of one table. */
export interface Lifecycle extends Omit<TableOptions, 'computed'> {
  readonly computed: ReadonlyMap<string, (row: Entity) => unknown>
  readonly extras: ExtraFields
}

export type Lifecycles = (table: Table) => Lifecycle

const HOOKS = ['beforeCreate', 'beforeUpdate', 'afterCreate', 'afterUpdate', 'afterDestroy'] as const

export function parseLifecycles(model: Model, tables: unknown = {}): Lifecycles {
  if (!isRecord(tables))
    throw new InvalidArgumentError('`tables` takes an object with a field for each table.')
  const given = new Map(Object.entries(tables).map(([id, options]) => [model.table(id), options]))
  const lifecycles = memo((table: Table) => lifecycleOf(table, given.get(table) ?? {}))
  for (const table of given.keys()) lifecycles(table)
  return lifecycles
}

function lifecycleOf(table: Table, options: TableOptions): Lifecycle {
  const place = `tables.${table.id}`
  const refuse = (problem: string): never => {
    throw new InvalidArgumentError(`${place}.${problem}.`, { table: table.id })
  }
  checkOptions(place, options, ['validate', 'computed', 'transient', ...HOOKS])
  for (const hook of HOOKS) {
    if (options[hook] !== undefined && typeof options[hook] !== 'function') refuse(`${hook} takes a function`)
  }
  const { validate = {}, computed = {}, transient = false } = options
  if (typeof transient !== 'boolean') refuse('transient takes true or false')
  if (isRecord(validate) && '~standard' in validate)
    refuse('validate takes { create, update }, each a schema')
  checkOptions(`${place}.validate`, validate, ['create', 'update'])
  for (const [verb, schema] of Object.entries(validate)) {
    if (schema === undefined || typeof schema?.['~standard']?.validate === 'function') continue
    refuse(`validate.${verb} takes a Standard Schema, such as one of Zod or Valibot`)
  }
  const relations = Object.keys(table.definition.relations ?? {})
  for (const [field, compute] of Object.entries(computed)) {
    if (field === FLAG) refuse(`computed has ${FLAG}, which marks transient items. Choose another name`)
    if (typeof compute !== 'function') refuse(`computed.${field} takes a function of the row`)
    if (table.fields.has(field) || relations.includes(field)) {
      refuse(`computed has ${quote(field)}, which is the name of a column or relation. Choose another`)
    }
  }
  return {
    ...options,
    computed: new Map(Object.entries(computed)),
    extras: new Set([...relations, ...Object.keys(computed), ...(transient ? [FLAG] : [])]),
  }
}
