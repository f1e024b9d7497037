// Drizzle with every statement prepared, and the store's rules written into each.
import { and, defineRelations, desc, eq, getColumns, inArray, isNull, sql, sum } from 'drizzle-orm'
import { drizzle as onSqlite } from 'drizzle-orm/better-sqlite3'
import { drizzle as onPostgres } from 'drizzle-orm/node-postgres'
import * as p from 'drizzle-orm/pg-core'
import * as s from 'drizzle-orm/sqlite-core'
import pg from 'pg'
import { inline, unplanned } from '../contenders/drizzle.js'
import { fromText, toText } from '../data.js'

function tablesOf(define, { integer, text }, key, time) {
  const table = (name, columns) =>
    define(name, {
      id: key().primaryKey(),
      tenant_id: integer().notNull(),
      ...columns,
      version: integer().notNull().default(0),
      created_at: time().notNull(),
      updated_at: time().notNull(),
      deleted_at: time(),
    })
  const tables = {
    customer: table('customer', { name: text().notNull(), email: text().notNull() }),
    invoice: table('invoice', {
      customer_id: integer().notNull(),
      number: text().notNull(),
      status: text().notNull(),
      total: integer().notNull(),
    }),
    line: table('line', {
      invoice_id: integer().notNull(),
      product: text().notNull(),
      amount: integer().notNull(),
    }),
  }
  const relations = defineRelations(tables, (r) => ({
    invoice: {
      customer: r.one.customer({ from: r.invoice.customer_id, to: r.customer.id }),
      line: r.many.line({ from: r.invoice.id, to: r.line.invoice_id }),
    },
  }))
  return { tables, relations }
}

/** `given(name)` is a placeholder in a condition, and `run` executes a prepared statement. */
function jobs(db, { customer, invoice }, { given, run, close }) {
  const { placeholder } = sql
  const visible = (table, ...more) =>
    and(eq(table.tenant_id, given('tenant')), isNull(table.deleted_at), ...more)
  const invoices = (condition) => db.select().from(invoice).where(visible(invoice, condition))
  const changed = { total: placeholder('total'), updated_at: placeholder('now') }
  const saved = { ...changed, customer_id: placeholder('customer_id'), status: placeholder('status') }
  const version = sql`${invoice.version} + 1`
  const queries = {
    one: invoices(eq(invoice.id, given('id'))),
    list: invoices(eq(invoice.status, given('status')))
      .orderBy(desc(invoice.id))
      .limit(inline(20)),
    in: invoices(inArray(invoice.id, ['0', '1', '2', '3', '4'].map(given))).orderBy(invoice.id),
    join: db
      .select(getColumns(invoice))
      .from(invoice)
      .innerJoin(customer, eq(customer.id, invoice.customer_id))
      .where(visible(invoice, visible(customer, eq(customer.email, given('email')))))
      .orderBy(invoice.id),
    relations: db.query.invoice.findMany({
      where: { RAW: (table) => visible(table, eq(table.id, given('id'))) },
      with: {
        customer: { where: { RAW: (table) => visible(table) } },
        line: { where: { RAW: (table) => visible(table) }, orderBy: { id: 'asc' } },
      },
    }),
    update: db
      .update(invoice)
      .set({ ...changed, version })
      .where(visible(invoice, eq(invoice.id, given('id'))))
      .returning(),
    save: db
      .insert(invoice)
      .values({
        ...saved,
        tenant_id: placeholder('tenant_id'),
        number: placeholder('number'),
        created_at: placeholder('now'),
      })
      .onConflictDoUpdate({
        target: [invoice.tenant_id, invoice.number],
        set: { ...saved, version },
        setWhere: isNull(invoice.deleted_at),
      })
      .returning(),
    sum: db
      .select({ sum: sum(invoice.total) })
      .from(invoice)
      .where(visible(invoice, eq(invoice.customer_id, given('customer')))),
  }
  const prepared = Object.fromEntries(
    Object.entries(queries).map(([name, it]) => [name, run(it.prepare(name))]),
  )
  return {
    one: async (request) => (await prepared.one(request))[0],
    list: async (request) => prepared.list(request),
    in: async ({ tenant, ids }) =>
      prepared.in({ tenant, 0: ids[0], 1: ids[1], 2: ids[2], 3: ids[3], 4: ids[4] }),
    join: async (request) => prepared.join(request),
    relations: async (request) => (await prepared.relations(request))[0],
    update: async ({ tenant, id, total }) =>
      (await prepared.update({ tenant, id, total, now: new Date() }))[0],
    save: async ({ values }) => (await prepared.save({ ...values, now: new Date() }))[0],
    sum: async (request) => Number((await prepared.sum(request))[0].sum),
    close,
  }
}

export function sqlite(client) {
  const time = s.customType({ dataType: () => 'timestamptz', toDriver: toText, fromDriver: fromText })
  const { tables, relations } = tablesOf(s.sqliteTable, s, s.integer, time)
  return jobs(onSqlite({ client, relations, jit: true }), tables, {
    given: (name) => unplanned(sql.placeholder(name)),
    run: (statement) => (values) => statement.all(values),
  })
}

export function postgres(url) {
  const { tables, relations } = tablesOf(p.pgTable, p, p.serial, () => p.timestamp({ withTimezone: true }))
  const client = new pg.Pool({ connectionString: url })
  return jobs(onPostgres({ client, relations, jit: true }), tables, {
    given: (name) => sql.placeholder(name),
    run: (statement) => (values) => statement.execute(values),
    close: () => client.end(),
  })
}
