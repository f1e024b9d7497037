/** What `CATALOGUE_QUERY` returns, as JSON text in its one column. */
export interface Snapshot {
  readonly defaultSchema: string
  readonly schemas: readonly string[]
  readonly types: Readonly<Record<string, TypeRow>>
  readonly relations: readonly RelationRow[] | null
}

export interface TypeRow {
  readonly name: string
  readonly builtIn: boolean
  readonly labels: readonly string[] | null
  /** The type id of an array's elements. */
  readonly element: string | null
  /** The type id that a domain is based on. */
  readonly base: string | null
  readonly modifier: number
  readonly notNull: boolean
  readonly default: string | null
}

export interface RelationRow {
  readonly schema: string
  readonly name: string
  readonly view: boolean
  readonly partition: boolean
  readonly populated: boolean
  readonly comment: string | null
  readonly columns: readonly ColumnRow[] | null
  readonly indexes: readonly { readonly primary: boolean; readonly columns: readonly string[] }[] | null
  readonly checks: readonly string[] | null
  readonly foreignKeys: readonly ForeignKeyRow[] | null
}

export interface ColumnRow {
  readonly name: string
  readonly type: string
  readonly modifier: number
  readonly declared: string
  readonly notNull: boolean
  readonly default: string | null
  readonly identity: '' | 'a' | 'd'
  readonly generated: boolean
  readonly comment: string | null
}

interface ForeignKeyRow {
  readonly schema: string
  readonly name: string
  readonly columns: readonly string[]
  readonly references: readonly string[]
}

const columnNames = (relation: string, numbers: string): string => `(
  select json_agg(a.attname order by k.position)
  from unnest(${numbers}) with ordinality k(number, position)
  join pg_attribute a on a.attrelid = ${relation} and a.attnum = k.number)`

/** One statement, so one snapshot and one round trip for any number of tables. $1 is a JSON list of schemas, or null. */
export const CATALOGUE_QUERY = `
select json_build_object(
  'defaultSchema', coalesce(current_schema(), 'public'),
  'schemas', (select json_agg(nspname) from pg_namespace),
  'types', (
    select json_object_agg(t.oid, json_build_object(
      'name', t.typname,
      'builtIn', t.typnamespace = 'pg_catalog'::regnamespace,
      'labels', case when t.typtype = 'e' then to_json(array(
        select enumlabel from pg_enum where enumtypid = t.oid order by enumsortorder)) end,
      'element', case when t.typinput = 'array_in'::regproc then t.typelem end,
      'base', nullif(t.typbasetype, 0),
      'modifier', t.typtypmod,
      'notNull', t.typnotnull,
      'default', t.typdefault))
    from pg_type t),
  'relations', (
    select json_agg(json_build_object(
      'schema', n.nspname,
      'name', c.relname,
      'view', c.relkind in ('v', 'm'),
      'partition', c.relispartition,
      'populated', c.relispopulated,
      'comment', obj_description(c.oid, 'pg_class'),
      'columns', (
        select json_agg(json_build_object(
          'name', a.attname,
          'type', a.atttypid,
          'modifier', a.atttypmod,
          'declared', format_type(a.atttypid, a.atttypmod),
          'notNull', a.attnotnull,
          'default', (select pg_get_expr(adbin, adrelid) from pg_attrdef where adrelid = c.oid and adnum = a.attnum),
          'identity', a.attidentity,
          'generated', a.attgenerated <> '',
          'comment', col_description(c.oid, a.attnum)) order by a.attnum)
        from pg_attribute a
        where a.attrelid = c.oid and a.attnum > 0 and not a.attisdropped),
      'indexes', (
        select json_agg(json_build_object(
          'primary', i.indisprimary,
          'columns', ${columnNames('c.oid', '(i.indkey::int2[])[0:i.indnkeyatts - 1]')}))
        from pg_index i
        where i.indrelid = c.oid and i.indisunique and i.indisvalid and i.indpred is null and i.indexprs is null),
      'checks', (
        select json_agg(pg_get_expr(conbin, conrelid))
        from pg_constraint
        where conrelid = c.oid and contype = 'c' and convalidated),
      'foreignKeys', (
        select json_agg(json_build_object(
          'schema', (select nspname from pg_namespace where oid = p.relnamespace),
          'name', p.relname,
          'columns', ${columnNames('f.conrelid', 'f.conkey')},
          'references', ${columnNames('f.confrelid', 'f.confkey')}))
        from pg_constraint f
        join pg_class p on p.oid = f.confrelid
        where f.conrelid = c.oid and f.contype = 'f')))
    from pg_class c
    join pg_namespace n on n.oid = c.relnamespace
    where c.relkind in ('r', 'p', 'f', 'v', 'm') and n.nspname in (
      select json_array_elements_text(coalesce($1::text::json, json_build_array(coalesce(current_schema(), 'public'))))))
)::text as snapshot`
