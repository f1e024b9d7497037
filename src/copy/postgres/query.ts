/** What a copy needs beyond the catalogue. `COPY_QUERY` returns it as JSON text in its one column. */
export interface Extras {
  readonly schema: string
  /** Tables and partitions outside the default schema, and foreign tables. */
  readonly elsewhere: readonly { readonly name: string; readonly foreign: boolean }[]
  /** Such as `view "adult"`. */
  readonly objects: readonly { readonly sort: string; readonly name: string }[]
  readonly tables: readonly TableExtras[]
}

export interface TableExtras {
  readonly name: string
  readonly partitioned: boolean
  readonly inherits: boolean
  readonly columns: readonly {
    readonly name: string
    /** Below any array or domain. */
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
    /** Its parent is a whole table of the default schema. */
    readonly near: boolean
    readonly columns: readonly string[]
    readonly references: readonly string[]
    readonly onUpdate: string
    readonly onDelete: string
    readonly deferred: boolean
  }[]
  readonly parts: readonly { readonly sort: string; readonly name: string }[]
}

const all = (query: string): string => `(select coalesce(json_agg(q), '[]') from (${query}) q)`

const names = (relation: string, numbers: string): string => `array(
  select attname from unnest(${numbers}) with ordinality k(number, position)
  join pg_attribute on attrelid = ${relation} and attnum = k.number order by k.position)`

const ours = (catalogue: string, id: string): string =>
  `not exists (select from pg_depend where classid = '${catalogue}'::regclass and objid = ${id} and deptype = 'e')`

const HERE = '(select oid from pg_namespace where nspname = current_schema())'

export const COPY_QUERY = `
select json_build_object(
  'schema', coalesce(current_schema(), 'public'),
  'elsewhere', ${all(`
    select format('%I.%I', nspname, relname) as name, relkind = 'f' as foreign
    from pg_class c join pg_namespace n on n.oid = relnamespace
    where (relkind = 'f' or relkind in ('r', 'p') and n.oid <> ${HERE}) and not relispartition
      and nspname !~ '^(pg_|information_schema$)' and ${ours('pg_class', 'c.oid')} order by 1`)},
  'objects', ${all(`
    select case relkind when 'v' then 'view' when 'm' then 'materialized view' else 'sequence' end as sort, relname as name
    from pg_class c
    where relnamespace = ${HERE} and ${ours('pg_class', 'c.oid')} and (relkind in ('v', 'm') or relkind = 'S'
      and not exists (select from pg_depend where classid = 'pg_attrdef'::regclass and refobjid = c.oid
        or classid = 'pg_class'::regclass and objid = c.oid and deptype = 'i'))
    union
    select 'function', proname from pg_proc p where pronamespace = ${HERE} and ${ours('pg_proc', 'p.oid')}
    order by 1, 2`)},
  'tables', ${all(`
    select relname as name, relkind = 'p' as partitioned,
      exists (select from pg_inherits where inhrelid = c.oid) as inherits,
      ${all(`
        select attname as name, attgenerated <> '' as generated,
          attcollation <> t.typcollation as collated, t.typtype = 'd' as domain,
          coalesce(nullif(t.typbasetype, 0), nullif(t.typelem, 0), t.oid)::regtype::text as base
        from pg_attribute join pg_type t on t.oid = atttypid
        where attrelid = c.oid and attnum > 0 and not attisdropped`)} as columns,
      ${all(`
        select x.relname as name, indisunique as unique,
          exists (select from pg_constraint where conindid = x.oid and contype = 'u') as constraint,
          amname in ('btree', 'hash') and indpred is null and indexprs is null and indisvalid
            and not indisexclusion as plain,
          ${all(`
            select attname as name, indoption[k] & 1 = 1 as descending from generate_series(0, indnkeyatts - 1) k
            join pg_attribute on attrelid = c.oid and attnum = indkey[k] order by k`)} as columns
        from pg_index join pg_class x on x.oid = indexrelid join pg_am m on m.oid = x.relam
        where indrelid = c.oid and not indisprimary order by 1`)} as indexes,
      ${all(`
        select conname as name, ${names('c.oid', 'conkey')} as columns, pg_get_expr(conbin, conrelid) as text
        from pg_constraint where conrelid = c.oid and contype = 'c' order by 1`)} as checks,
      ${all(`
        select p.relname as table, p.relnamespace = c.relnamespace and not p.relispartition as near,
          ${names('c.oid', 'conkey')} as columns, ${names('p.oid', 'confkey')} as references,
          confupdtype as "onUpdate", confdeltype as "onDelete", condeferred as deferred
        from pg_constraint join pg_class p on p.oid = confrelid
        where conrelid = c.oid and contype = 'f' and conparentid = 0 order by conname`)} as "foreignKeys",
      ${all(`
        select 'trigger' as sort, tgname as name from pg_trigger where tgrelid = c.oid and not tgisinternal
        union all select 'policy', polname from pg_policy where polrelid = c.oid
        union all select 'rule', rulename from pg_rewrite where ev_class = c.oid order by 1, 2`)} as parts
    from pg_class c
    where relnamespace = ${HERE} and relkind in ('r', 'p') and not relispartition and ${ours('pg_class', 'c.oid')}
    order by relname`)}
)::text as extras`
