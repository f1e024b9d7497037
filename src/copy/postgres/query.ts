/** What a copy needs beyond the catalogue. `DETAILS_QUERY` returns it as JSON text in its one column. */
export interface SchemaDetails {
  readonly schema: string
  /** Tables outside the default schema, and foreign tables. */
  readonly skipped: readonly { readonly name: string; readonly foreign: boolean }[]
  /** Views, functions and standalone sequences. */
  readonly objects: readonly { readonly kind: string; readonly name: string }[]
  readonly tables: readonly TableDetails[]
}

export interface TableDetails {
  readonly name: string
  readonly partitioned: boolean
  readonly inherits: boolean
  readonly columns: readonly {
    readonly name: string
    /** The element type of an array, the base type of a domain, or else the type itself. */
    readonly base: string
    readonly generated: boolean
    readonly collated: boolean
    readonly domain: boolean
  }[]
  readonly indexes: readonly {
    readonly name: string
    readonly unique: boolean
    readonly constraint: boolean
    readonly plain: boolean
    readonly columns: readonly { readonly name: string; readonly descending: boolean }[]
  }[]
  readonly checks: readonly { readonly name: string; readonly columns: string[]; readonly text: string }[]
  readonly foreignKeys: readonly {
    readonly table: string
    /** The referenced table is in the default schema, and is not a partition. */
    readonly inDefaultSchema: boolean
    readonly columns: readonly string[]
    readonly references: readonly string[]
    readonly onUpdate: string
    readonly onDelete: string
    readonly deferred: boolean
  }[]
  readonly parts: readonly { readonly kind: string; readonly name: string }[]
}

const jsonRows = (query: string): string => `(select coalesce(json_agg(q), '[]') from (${query}) q)`

const columnNames = (relation: string, numbers: string): string => `array(
  select attname from unnest(${numbers}) with ordinality k(number, position)
  join pg_attribute on attrelid = ${relation} and attnum = k.number order by k.position)`

const notFromExtension = (catalogue: string, id: string): string =>
  `not exists (select from pg_depend where classid = '${catalogue}'::regclass and objid = ${id} and deptype = 'e')`

const DEFAULT_SCHEMA = '(select oid from pg_namespace where nspname = current_schema())'

export const DETAILS_QUERY = `
select json_build_object(
  'schema', coalesce(current_schema(), 'public'),
  'skipped', ${jsonRows(`
    select format('%I.%I', nspname, relname) as name, relkind = 'f' as foreign
    from pg_class c join pg_namespace n on n.oid = relnamespace
    where (relkind = 'f' or relkind in ('r', 'p') and n.oid <> ${DEFAULT_SCHEMA}) and not relispartition
      and nspname !~ '^(pg_|information_schema$)' and ${notFromExtension('pg_class', 'c.oid')} order by 1`)},
  'objects', ${jsonRows(`
    select case relkind when 'v' then 'view' when 'm' then 'materialized view' else 'sequence' end as kind, relname as name
    from pg_class c
    where relnamespace = ${DEFAULT_SCHEMA} and ${notFromExtension('pg_class', 'c.oid')} and (relkind in ('v', 'm') or relkind = 'S'
      and not exists (select from pg_depend where classid = 'pg_attrdef'::regclass and refobjid = c.oid
        or classid = 'pg_class'::regclass and objid = c.oid and deptype = 'i'))
    union
    select 'function', proname from pg_proc p where pronamespace = ${DEFAULT_SCHEMA} and ${notFromExtension('pg_proc', 'p.oid')}
    order by 1, 2`)},
  'tables', ${jsonRows(`
    select relname as name, relkind = 'p' as partitioned,
      exists (select from pg_inherits where inhrelid = c.oid) as inherits,
      ${jsonRows(`
        select attname as name, attgenerated <> '' as generated,
          attcollation <> t.typcollation as collated, t.typtype = 'd' as domain,
          coalesce(nullif(t.typbasetype, 0), nullif(t.typelem, 0), t.oid)::regtype::text as base
        from pg_attribute join pg_type t on t.oid = atttypid
        where attrelid = c.oid and attnum > 0 and not attisdropped`)} as columns,
      ${jsonRows(`
        select x.relname as name, indisunique as unique,
          exists (select from pg_constraint where conindid = x.oid and contype = 'u') as constraint,
          amname in ('btree', 'hash') and indpred is null and indexprs is null and indisvalid
            and not indisexclusion as plain,
          ${jsonRows(`
            select attname as name, indoption[k] & 1 = 1 as descending from generate_series(0, indnkeyatts - 1) k
            join pg_attribute on attrelid = c.oid and attnum = indkey[k] order by k`)} as columns
        from pg_index join pg_class x on x.oid = indexrelid join pg_am m on m.oid = x.relam
        where indrelid = c.oid and not indisprimary order by 1`)} as indexes,
      ${jsonRows(`
        select conname as name, ${columnNames('c.oid', 'conkey')} as columns, pg_get_expr(conbin, conrelid) as text
        from pg_constraint where conrelid = c.oid and contype = 'c' order by 1`)} as checks,
      ${jsonRows(`
        select p.relname as table, p.relnamespace = c.relnamespace and not p.relispartition as "inDefaultSchema",
          ${columnNames('c.oid', 'conkey')} as columns, ${columnNames('p.oid', 'confkey')} as references,
          confupdtype as "onUpdate", confdeltype as "onDelete", condeferred as deferred
        from pg_constraint join pg_class p on p.oid = confrelid
        where conrelid = c.oid and contype = 'f' and conparentid = 0 order by conname`)} as "foreignKeys",
      ${jsonRows(`
        select 'trigger' as kind, tgname as name from pg_trigger where tgrelid = c.oid and not tgisinternal
        union all select 'policy', polname from pg_policy where polrelid = c.oid
        union all select 'rule', rulename from pg_rewrite where ev_class = c.oid order by 1, 2`)} as parts
    from pg_class c
    where relnamespace = ${DEFAULT_SCHEMA} and relkind in ('r', 'p') and not relispartition and ${notFromExtension('pg_class', 'c.oid')}
    order by relname`)}
)::text as details`
