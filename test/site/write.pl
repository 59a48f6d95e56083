#!/usr/bin/perl
# Writes to a wiki from the command line, as its admin: perl write.pl ENGINE OPERATION ARGUMENTS
use strict;
use warnings;
no warnings 'once';    ## no critic (ProhibitNoWarnings)

my ( $engine, $operation, @arguments ) = @ARGV;
@ARGV = ();            ## no critic (RequireLocalizedPunctuationVars)
unshift @INC, q{.};
require 'setlib.cfg';  ## no critic (RequireBarewordIncludes)
( $engine eq 'Foswiki' ? \%Foswiki::cfg : \%TWiki::cfg )->{Engine} = "${engine}::Engine::CLI";
require "$engine.pm";         ## no critic (RequireBarewordIncludes)
require "$engine/Func.pm";    ## no critic (RequireBarewordIncludes)
if ($Foswiki::UNICODE) { utf8::decode($_) for @arguments }
my $session = $engine->new('admin');

sub func {
    my ( $name, @rest ) = @_;
    return "${engine}::Func"->can($name)->(@rest);
}

my ( $web, $topic, @rest ) = @arguments;
my %operations = (
    save       => sub { func( saveTopic => $web, $topic, scalar meta(), $rest[0], { forcenewrevision => 1 } ) },
    move       => sub { func( moveTopic => @arguments ) },
    attach     => sub { func( saveAttachment => $web, $topic, $rest[0], { file => $rest[1] || $0, filesize => -s ( $rest[1] || $0 ), filedate => time } ) },
    detach     => sub { func( moveAttachment => $web, $topic, $rest[0], 'Lab', 'Attic', "$$-$rest[0]" ) },
    moveweb    => sub { func( moveWeb  => @arguments ) },
    savefile   => sub { func( saveFile => @arguments ) },
    fire       => sub { PublicCache::fireDependency(@arguments) },
    delrev     => sub { $engine eq 'TWiki' ? $session->{store}->delRev( $session->{user}, $web, $topic ) : meta()->deleteMostRecentRevision },
    removeweb  => sub { $engine eq 'TWiki' ? $session->{store}->removeWeb( $session->{user}, $web ) : Foswiki::Meta->new( $session, $web )->removeFromStore },
    field      => sub {
        my ( $meta, $text ) = func( readTopic => $web, $topic );
        $meta->put( FORM => { name => $rest[0] } );
        $meta->putKeyed( FIELD => { name => $rest[1], title => $rest[1], attributes => 'S', value => $rest[2] } );
        func( saveTopic => $web, $topic, $meta, $text );
    },
    reprev     => sub {
        my $meta = meta();
        return $session->{store}->repRev( $session->{user}, $web, $topic, $rest[0], $meta, {} ) if $engine eq 'TWiki';
        $meta->text( $rest[0] );
        $meta->replaceMostRecentRevision;
    },
);

sub meta {
    return if !"${engine}::Func"->can('readTopic');
    my ($meta) = func( readTopic => $web, $topic );
    return $meta;
}

$operations{$operation}->();
$session->finish;
