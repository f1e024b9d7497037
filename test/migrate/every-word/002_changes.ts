import { type Kysely, sql } from 'kysely'

export async function up(db: Kysely<unknown>): Promise<void> {
  const ticket = db.schema.alterTable('ticket')
  await ticket
    .addColumn('code', 'uuid', (column) => column.notNull().defaultTo(sql`gen_random_uuid()`))
    .execute()
  await ticket.addColumn('opened_at', 'timestamptz', (column) => column.defaultTo(sql`now()`)).execute()
  await ticket.addColumn('done', 'boolean', (column) => column.notNull().defaultTo(false)).execute()
  await ticket.addColumn('owner_id', 'integer', (column) => column.references('account.id')).execute()
  await ticket.addColumn('mistake', 'integer').execute()
  await ticket.dropColumn('mistake').execute()
  await ticket.renameColumn('title', 'subject').execute()
  await db.schema.createIndex('ticket_code').on('ticket').column('code').unique().execute()
  await db.schema
    .createView('account_entry')
    .as(
      sql`select e.id, a.email, a.status, a.balance, a.created_at from entry e join account a on a.id = e.account_id`,
    )
    .execute()
}
