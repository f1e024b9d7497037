-- A database with history of format 1, as users have it. It is never changed.
create table person (id serial not null, name text not null, PRIMARY KEY (id));
insert into person select ('(1,"Ada King")'::person).*;
create table kysely_store_revision (revision bigserial not null, at timestamp with time zone not null, actor text, partial boolean default false not null, pending text, PRIMARY KEY (revision));
insert into kysely_store_revision select ('(1,"2026-12-21 12:20:52.071+00",,t,)'::kysely_store_revision).*;
insert into kysely_store_revision select ('(2,"2026-12-21 12:20:52.093+00",,f,)'::kysely_store_revision).*;
insert into kysely_store_revision select ('(3,"2026-12-21 12:20:52.105+00",user:7,f,)'::kysely_store_revision).*;
insert into kysely_store_revision select ('(4,"2026-12-21 12:20:52.111+00",,f,)'::kysely_store_revision).*;
create table kysely_store_history (table_schema text not null, table_name text not null, since bigint not null, until bigint, column_names text not null, key_names text not null, format integer not null, PRIMARY KEY (table_schema, table_name, since));
insert into kysely_store_history select ('("",person,1,,"[""id"",""name""]","[""id""]",1)'::kysely_store_history).*;
create table kysely_store_history_person (id integer not null, name text, kysely_store_revision bigint not null, kysely_store_operation text not null, PRIMARY KEY (id, kysely_store_revision));
insert into kysely_store_history_person select ('(1,Ada,1,create)'::kysely_store_history_person).*;
insert into kysely_store_history_person select ('(2,Bob,2,create)'::kysely_store_history_person).*;
insert into kysely_store_history_person select ('(1,"Ada King",3,update)'::kysely_store_history_person).*;
insert into kysely_store_history_person select ('(2,Bob,4,destroy)'::kysely_store_history_person).*;
CREATE INDEX kysely_store_by_revision_feca8e7d ON public.kysely_store_history_person USING btree (kysely_store_revision);
select setval('person_id_seq', 2);
select setval('kysely_store_revision_revision_seq', 4);
CREATE OR REPLACE FUNCTION public.kysely_store_revise(regclass)
 RETURNS bigint
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'public', 'pg_temp'
 SET enable_seqscan TO 'off'
 SET enable_nestloop TO 'off'
 SET jit TO 'off'
AS $function$#variable_conflict use_column

  declare
    own bigint := nullif(current_setting('kysely_store.revision', true), '');
    tables text := (select pending from kysely_store_revision where revision = own);
  begin
    if tables is null then
      insert into kysely_store_revision (at, pending) values (date_trunc('milliseconds', clock_timestamp()), $1::oid::text)
        returning revision into own;
      perform set_config('kysely_store.revision', own::text, true);
    elsif $1::oid::text <> all (string_to_array(tables, ',')) then
      update kysely_store_revision set pending = pending || ',' || $1::oid::text where revision = own;
    end if;
    return own;
  end$function$;
CREATE OR REPLACE FUNCTION public.kysely_store_number()
 RETURNS trigger
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'public', 'pg_temp'
 SET enable_seqscan TO 'off'
 SET enable_nestloop TO 'off'
 SET jit TO 'off'
AS $function$#variable_conflict use_column

  declare
    final bigint := new.revision;
    entries regclass;
  begin
    if (select last_value from kysely_store_revision_revision_seq) <> final then
      final := nextval('kysely_store_revision_revision_seq');
      for entries in
        select oid from pg_class
        where oid = any ((select string_to_array(pending, ',') from kysely_store_revision where revision = new.revision)::oid[])
      loop
        execute format('update %s set kysely_store_revision = $1 where kysely_store_revision = $2', entries) using final, new.revision;
      end loop;
      update kysely_store_history set since = final where since = new.revision;
      update kysely_store_history set until = final where until = new.revision;
    end if;
    update kysely_store_revision
      set revision = final, pending = null, at = date_trunc('milliseconds', clock_timestamp()),
        actor = nullif(current_setting('kysely_store.actor', true), '')
      where revision = new.revision;
    return null;
  end$function$;
CREATE OR REPLACE FUNCTION public.kysely_store_history_person()
 RETURNS trigger
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'public', 'pg_temp'
 SET enable_seqscan TO 'off'
 SET enable_nestloop TO 'off'
 SET jit TO 'off'
AS $function$#variable_conflict use_column

  declare
    kysely_store_void tid[];
  begin
    if tg_op = 'INSERT' then
      insert into "kysely_store_history_person" ("id", "name", kysely_store_revision, kysely_store_operation) select kysely_store_now."id", kysely_store_now."name", (select kysely_store_revise(E'"kysely_store_history_person"')), 'create' from kysely_store_new kysely_store_is, lateral (select * from "person" kysely_store_now where kysely_store_now."id" = kysely_store_is."id" limit 1) kysely_store_now on conflict ("id", kysely_store_revision) do update set "name" = excluded."name", kysely_store_operation = case when excluded.kysely_store_operation = 'destroy' then case when "kysely_store_history_person".kysely_store_operation = 'create' and coalesce((select prior.kysely_store_operation from "kysely_store_history_person" prior where prior."id" = excluded."id" and prior.kysely_store_revision < excluded.kysely_store_revision order by prior.kysely_store_revision desc limit 1), 'destroy') = 'destroy' then 'void' else 'destroy' end when "kysely_store_history_person".kysely_store_operation = 'create' or ("kysely_store_history_person".kysely_store_operation = 'update' and excluded.kysely_store_operation = 'create') then 'create' else 'update' end;
    elsif tg_op = 'DELETE' then
      with recorded as (insert into "kysely_store_history_person" ("id", "name", kysely_store_revision, kysely_store_operation) select kysely_store_was."id", kysely_store_was."name", (select kysely_store_revise(E'"kysely_store_history_person"')), 'destroy' from kysely_store_old kysely_store_was left join lateral (select * from "person" kysely_store_now where kysely_store_now."id" = kysely_store_was."id" limit 1) kysely_store_now on true where kysely_store_now."id" is null on conflict ("id", kysely_store_revision) do update set "name" = excluded."name", kysely_store_operation = case when excluded.kysely_store_operation = 'destroy' then case when "kysely_store_history_person".kysely_store_operation = 'create' and coalesce((select prior.kysely_store_operation from "kysely_store_history_person" prior where prior."id" = excluded."id" and prior.kysely_store_revision < excluded.kysely_store_revision order by prior.kysely_store_revision desc limit 1), 'destroy') = 'destroy' then 'void' else 'destroy' end when "kysely_store_history_person".kysely_store_operation = 'create' or ("kysely_store_history_person".kysely_store_operation = 'update' and excluded.kysely_store_operation = 'create') then 'create' else 'update' end returning ctid, kysely_store_operation)
      select array_agg(ctid) into kysely_store_void from recorded where kysely_store_operation = 'void';
    else
      if exists (select "id" from (select kysely_store_is."id", 1 as kysely_store_sign from kysely_store_new kysely_store_is union all select kysely_store_was."id", -1 from kysely_store_old kysely_store_was) moves group by "id" having sum(kysely_store_sign) <> 0) then
        insert into "kysely_store_history_person" ("id", "name", kysely_store_revision, kysely_store_operation) select kysely_store_now."id", kysely_store_now."name", (select kysely_store_revise(E'"kysely_store_history_person"')), 'create' from (select "id" from (select kysely_store_is."id", 1 as kysely_store_sign from kysely_store_new kysely_store_is union all select kysely_store_was."id", -1 from kysely_store_old kysely_store_was) moves group by "id" having sum(kysely_store_sign) > 0) kysely_store_is, lateral (select * from "person" kysely_store_now where kysely_store_now."id" = kysely_store_is."id" limit 1) kysely_store_now on conflict ("id", kysely_store_revision) do update set "name" = excluded."name", kysely_store_operation = case when excluded.kysely_store_operation = 'destroy' then case when "kysely_store_history_person".kysely_store_operation = 'create' and coalesce((select prior.kysely_store_operation from "kysely_store_history_person" prior where prior."id" = excluded."id" and prior.kysely_store_revision < excluded.kysely_store_revision order by prior.kysely_store_revision desc limit 1), 'destroy') = 'destroy' then 'void' else 'destroy' end when "kysely_store_history_person".kysely_store_operation = 'create' or ("kysely_store_history_person".kysely_store_operation = 'update' and excluded.kysely_store_operation = 'create') then 'create' else 'update' end;
        with recorded as (insert into "kysely_store_history_person" ("id", "name", kysely_store_revision, kysely_store_operation) select kysely_store_was."id", kysely_store_was."name", (select kysely_store_revise(E'"kysely_store_history_person"')), 'destroy' from (select distinct on (kysely_store_was."id") * from kysely_store_old kysely_store_was where (kysely_store_was."id") in (select "id" from (select kysely_store_is."id", 1 as kysely_store_sign from kysely_store_new kysely_store_is union all select kysely_store_was."id", -1 from kysely_store_old kysely_store_was) moves group by "id" having sum(kysely_store_sign) < 0)) kysely_store_was left join lateral (select * from "person" kysely_store_now where kysely_store_now."id" = kysely_store_was."id" limit 1) kysely_store_now on true where kysely_store_now."id" is null on conflict ("id", kysely_store_revision) do update set "name" = excluded."name", kysely_store_operation = case when excluded.kysely_store_operation = 'destroy' then case when "kysely_store_history_person".kysely_store_operation = 'create' and coalesce((select prior.kysely_store_operation from "kysely_store_history_person" prior where prior."id" = excluded."id" and prior.kysely_store_revision < excluded.kysely_store_revision order by prior.kysely_store_revision desc limit 1), 'destroy') = 'destroy' then 'void' else 'destroy' end when "kysely_store_history_person".kysely_store_operation = 'create' or ("kysely_store_history_person".kysely_store_operation = 'update' and excluded.kysely_store_operation = 'create') then 'create' else 'update' end returning ctid, kysely_store_operation)
      select array_agg(ctid) into kysely_store_void from recorded where kysely_store_operation = 'void';
      end if;
      insert into "kysely_store_history_person" ("id", "name", kysely_store_revision, kysely_store_operation) select kysely_store_now."id", kysely_store_now."name", (select kysely_store_revise(E'"kysely_store_history_person"')), 'update' from (select distinct kysely_store_is."id" from kysely_store_new kysely_store_is join kysely_store_old kysely_store_was on kysely_store_was."id" = kysely_store_is."id" where not record_image_eq(kysely_store_was, kysely_store_is)) kysely_store_is, lateral (select * from "person" kysely_store_now where kysely_store_now."id" = kysely_store_is."id" limit 1) kysely_store_now on conflict ("id", kysely_store_revision) do update set "name" = excluded."name", kysely_store_operation = case when excluded.kysely_store_operation = 'destroy' then case when "kysely_store_history_person".kysely_store_operation = 'create' and coalesce((select prior.kysely_store_operation from "kysely_store_history_person" prior where prior."id" = excluded."id" and prior.kysely_store_revision < excluded.kysely_store_revision order by prior.kysely_store_revision desc limit 1), 'destroy') = 'destroy' then 'void' else 'destroy' end when "kysely_store_history_person".kysely_store_operation = 'create' or ("kysely_store_history_person".kysely_store_operation = 'update' and excluded.kysely_store_operation = 'create') then 'create' else 'update' end;
    end if;
    if kysely_store_void is not null then
      delete from "kysely_store_history_person" where ctid = any (kysely_store_void);
    end if;
    return null;
  end$function$;
CREATE CONSTRAINT TRIGGER kysely_store_number AFTER INSERT ON public.kysely_store_revision DEFERRABLE INITIALLY DEFERRED FOR EACH ROW WHEN ((new.pending IS NOT NULL)) EXECUTE FUNCTION kysely_store_number();
CREATE TRIGGER kysely_store_insert AFTER INSERT ON public.person REFERENCING NEW TABLE AS kysely_store_new FOR EACH STATEMENT EXECUTE FUNCTION kysely_store_history_person();
CREATE TRIGGER kysely_store_update AFTER UPDATE ON public.person REFERENCING OLD TABLE AS kysely_store_old NEW TABLE AS kysely_store_new FOR EACH STATEMENT EXECUTE FUNCTION kysely_store_history_person();
CREATE TRIGGER kysely_store_delete AFTER DELETE ON public.person REFERENCING OLD TABLE AS kysely_store_old FOR EACH STATEMENT EXECUTE FUNCTION kysely_store_history_person();
